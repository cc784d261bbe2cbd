# shellcheck shell=bash
# ./dev test.

run_ctest() {
  local jobs
  jobs=$(job_count)
  ctest --preset "$1" --parallel "$jobs" --no-tests=error
}

run_pytest() {
  VARVE_BIN=$VARVE "$PYTHON" -m pytest "$@"
}

dev_test() {
  local suite=${1:-release} status=0
  (($# <= 1)) || usage_error "test takes one suite, not '$*'"
  cd "$ROOT" || exit
  case $suite in
    release)
      require_packages "${BUILD_PACKAGES[@]}" "${TEST_PACKAGES[@]}"
      require_etcd
      dev_build release
      run_ctest release || status=1
      run_pytest tests --ignore=tests/interop --ignore=tests/chaos || status=1
      return "$status"
      ;;
    asan | tsan)
      dev_build "$suite"
      run_ctest "$suite"
      ;;
    interop)
      require_packages "${BUILD_PACKAGES[@]}" "${TEST_PACKAGES[@]}" "${INTEROP_PACKAGES[@]}"
      dev_build release
      run_pytest tests/interop
      ;;
    mutations)
      require_packages "${BUILD_PACKAGES[@]}" "${TEST_PACKAGES[@]}"
      VARVE_JOBS=$(job_count) "$PYTHON" -m tests.simulation.mutations
      ;;
    *) usage_error "test takes interop, mutations, asan or tsan, not '$suite'" ;;
  esac
}
