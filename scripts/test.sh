# shellcheck shell=bash
# ./dev test.

run_ctest() {
  local jobs
  jobs=$(job_count)
  ctest --preset "$1" --parallel "$jobs" --no-tests=error
}

# run_pytest PRESET ARGUMENT...
run_pytest() {
  VARVE_BIN=$ROOT/build/$1/bin/varve "$PYTHON" -m pytest "${@:2}"
}

dev_test() {
  local suite=${1:-release} status=0
  (($# <= 1)) || usage_error "test takes one suite, not '$*'"
  cd "$ROOT" || exit
  case $suite in
    release | asan)
      require_packages "${BUILD_PACKAGES[@]}" "${TEST_PACKAGES[@]}"
      require_etcd
      dev_build "$suite"
      run_ctest "$suite" || status=1
      run_pytest "$suite" tests --ignore=tests/interop || status=1
      return "$status"
      ;;
    tsan)
      dev_build tsan
      run_ctest tsan
      ;;
    interop)
      require_packages "${BUILD_PACKAGES[@]}" "${TEST_PACKAGES[@]}" "${INTEROP_PACKAGES[@]}"
      dev_build release
      run_pytest release tests/interop
      ;;
    mutations)
      require_packages "${BUILD_PACKAGES[@]}" "${TEST_PACKAGES[@]}"
      VARVE_JOBS=$(job_count) "$PYTHON" -m tests.simulation.mutations
      ;;
    *) usage_error "test takes interop, mutations, asan or tsan, not '$suite'" ;;
  esac
}
