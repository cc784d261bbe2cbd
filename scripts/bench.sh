# shellcheck shell=bash
# ./dev bench.

dev_bench() {
  if [[ ${1:-} == kernels ]]; then
    require_packages "${BUILD_PACKAGES[@]}"
    configure release
    compile release varve_bench_kernels
    exec "$ROOT/build/release/bin/varve_bench_kernels" "${@:2}"
  fi
  require_packages "${BUILD_PACKAGES[@]}" python3
  require_etcd
  configure release
  compile release varve varve_bench
  PYTHONPATH=$ROOT:$ROOT/tests exec "$PYTHON" -P -m bench.compare "$@"
}
