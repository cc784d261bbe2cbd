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

# Most of these tests wait for other processes, so more of them run at once than there are cores.
# The tests of one file stay together, since they may share a server.
run_pytest_side_by_side() {
  local jobs
  jobs=$(job_count)
  run_pytest --numprocesses "$((2 * jobs))" --dist loadfile "$@"
}

dev_test() {
  local suite=${1:-release} status=0
  (($# <= 1)) || usage_error "test takes one suite, not '$*'"
  cd "$ROOT" || exit
  case $suite in
    release)
      require_packages "${BUILD_PACKAGES[@]}" "${TEST_PACKAGES[@]}"
      require_etcd
      require_influxdb
      require_postgres
      dev_build release
      run_ctest release || status=1
      run_pytest_side_by_side tests --ignore=tests/{interop,chaos,python,cluster/upgrade} || status=1
      return "$status"
      ;;
    asan | tsan)
      dev_build "$suite"
      run_ctest "$suite"
      [[ $suite != tsan ]] || run_ctest tsan-similar
      ;;
    python) run_with_python_sdk -m pytest -W error::DeprecationWarning tests/python ;;
    upgrade) test_upgrade ;;
    interop)
      require_packages "${BUILD_PACKAGES[@]}" "${TEST_PACKAGES[@]}" "${INTEROP_PACKAGES[@]}" \
        "${CHAOS_PACKAGES[@]}"
      require_etcd
      require_influxdb
      require_postgres
      require_prometheus
      require_interop_python
      require_helm
      dev_build release
      run_pytest tests/interop
      ;;
    image)
      require_packages "${TEST_PACKAGES[@]}" "${IMAGE_PACKAGES[@]}"
      build_for_sql
      run_pytest --verbose tests/interop/image_check.py
      ;;
    mutations)
      require_packages "${BUILD_PACKAGES[@]}" "${TEST_PACKAGES[@]}"
      VARVE_JOBS=$(job_count) "$PYTHON" -m tests.simulation.mutations
      ;;
    *) usage_error "test takes python, upgrade, interop, image, mutations, asan or tsan, not '$suite'" ;;
  esac
}
