# shellcheck shell=bash
# ./dev fuzz.

dev_fuzz() {
  local run=(env "PYTHONPATH=$ROOT/tests" "VARVE_JOBS=$(job_count)" "$PYTHON" -P -m fuzz)
  [[ " $* " != *" --help "* && " $* " != *" -h "* ]] || exec "${run[@]}" --help
  require_packages "${BUILD_PACKAGES[@]}" "${FUZZ_PACKAGES[@]}"
  build_executable
  configure fuzz
  compile fuzz
  exec "${run[@]}" "$@"
}
