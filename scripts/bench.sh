# shellcheck shell=bash
# ./dev bench.

dev_bench() {
  if [[ ${1:-} == kernels ]]; then
    require_packages "${BUILD_PACKAGES[@]}"
    configure release
    compile release varve_bench_kernels
    exec "$ROOT/build/release/bin/varve_bench_kernels" "${@:2}"
  fi
  if [[ ${1:-} == python ]]; then
    run_with_python_sdk "$ROOT/client/python/benchmark.py" "${@:2}"
    return
  fi
  export PYTHONPATH=$ROOT:$ROOT/tests
  if [[ ${1:-} == report ]]; then
    require_packages python3
    exec "$PYTHON" -P -m bench.compare.report "${@:2}"
  fi
  require_packages "${BUILD_PACKAGES[@]}" "${BENCH_PACKAGES[@]}"
  require_etcd
  require_postgres
  configure release
  compile release varve varve_bench varve_postgres
  exec "$PYTHON" -P -m bench.compare "$@"
}
