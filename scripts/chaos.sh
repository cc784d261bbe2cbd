# shellcheck shell=bash
# ./dev chaos.

# The linearizability checker. Go fetches Porcupine at the version and digest in go.mod and go.sum.
build_linearize() {
  command -v go >/dev/null || require_packages "${GO_PACKAGES[@]}"
  (cd "$ROOT/tests/chaos/linearize" &&
    go build -buildvcs=false -o "$ROOT/build/release/bin/varve_linearize" .) ||
    fail "could not build tests/chaos/linearize"
}

dev_chaos() {
  require_packages "${BUILD_PACKAGES[@]}" "${TEST_PACKAGES[@]}" "${CHAOS_PACKAGES[@]}"
  local run=(env "PYTHONPATH=$ROOT/tests" "$PYTHON" -P -m chaos)
  # Help and mistakes need not wait for a build.
  if (($# > 0)); then
    [[ " $* " != *" --help "* && " $* " != *" -h "* ]] || exec "${run[@]}" --help
    "${run[@]}" --check-arguments "$@"
  fi
  require_etcd
  configure release
  compile release varve varve_chaos_shim
  build_linearize
  (($# == 0)) || exec "${run[@]}" "$@"
  cd "$ROOT" || exit
  exec "$PYTHON" -m pytest --verbose tests/chaos
}
