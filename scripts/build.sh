# shellcheck shell=bash
# ./dev build, and the build steps of the other commands.

job_count() {
  local jobs=${VARVE_JOBS:-$(nproc)}
  [[ $jobs =~ ^[1-9][0-9]*$ ]] || usage_error "VARVE_JOBS is '$jobs', not a positive number"
  echo "$jobs"
}

# configure PRESET [ON|OFF]: OFF leaves out the tests and benchmarks, and so their packages.
configure() {
  local preset=$1 everything=${2:-ON}
  local options=("-DVARVE_BUILD_TESTS=$everything")
  [[ $preset != release ]] || options+=("-DVARVE_BUILD_BENCHMARKS=$everything")
  local output
  output=$(cd "$ROOT" && cmake --preset "$preset" "${options[@]}" 2>&1) ||
    fail "CMake could not configure the $preset build:"$'\n'"$output"
}

# compile PRESET [TARGET...]: with no target, the preset's own.
compile() {
  local jobs targets=()
  jobs=$(job_count)
  (($# == 1)) || targets=(--target "${@:2}")
  (cd "$ROOT" && cmake --build --preset "$1" --parallel "$jobs" "${targets[@]}" >&2)
}

# Builds only $VARVE.
build_executable() {
  require_packages "${PRODUCT_PACKAGES[@]}"
  if [[ ! -f $ROOT/build/release/build.ninja ]]; then
    say "the first build takes several minutes"
    configure release OFF
  fi
  compile release varve
}

dev_build() {
  local preset=${1:-release}
  [[ $# -le 1 && $preset =~ ^(release|asan|tsan)$ ]] ||
    usage_error "build takes release, asan or tsan, not '$*'"
  require_packages "${BUILD_PACKAGES[@]}"
  require_postgres
  configure "$preset"
  compile "$preset"
}
