# shellcheck shell=bash
# ./dev test upgrade, and the earlier release that it compares today's build with.

# Release 0.1.0.
readonly RELEASED_COMMIT=95755c4b8c12816151212fd2c1f9ca7a4616e746

# Builds and installs the release from git history, and packs its Python SDK.
build_release() {
  local directory=$1 source=$1/source
  if [[ $(git -C "$ROOT" rev-parse --is-shallow-repository) == true ]]; then
    git -C "$ROOT" fetch --quiet --unshallow || true
  fi
  git -C "$ROOT" cat-file -e "$RELEASED_COMMIT" 2>/dev/null ||
    fail "the upgrade tests need a clone whose history has the commit $RELEASED_COMMIT"
  say "building the commit ${RELEASED_COMMIT::7} into $directory, which takes minutes"
  rm -rf "$directory"
  mkdir -p "$source"
  git -C "$ROOT" archive "$RELEASED_COMMIT" | tar --extract --directory "$source"
  (
    cd "$source" || exit
    cmake --preset release -DVARVE_BUILD_TESTS=OFF -DVARVE_BUILD_BENCHMARKS=OFF >/dev/null
    cmake --build --preset release --target varve varve_sdk_example --parallel "$(job_count)" >&2
    cmake --install build/release --prefix "$directory" >/dev/null
    cp build/release/bin/varve_sdk_example "$directory/bin"
    rm -rf build
  )
  "$SDK_VENV/bin/pip" install --quiet --disable-pip-version-check --no-deps --no-build-isolation \
    --target "$directory/python" "$source/client/python"
  touch "$directory/complete"
}

test_upgrade() {
  local released=${XDG_CACHE_HOME:-$HOME/.cache}/varve/releases/$RELEASED_COMMIT
  require_packages "${BUILD_PACKAGES[@]}" "${TEST_PACKAGES[@]}" ca-certificates git python3-venv
  require_etcd
  build_executable
  install_python_sdk
  [[ -f $released/complete ]] || build_release "$released"
  VARVE_RELEASED=$released VARVE_SDK_PYTHON=$SDK_VENV/bin/python run_pytest_side_by_side tests/cluster/upgrade
}
