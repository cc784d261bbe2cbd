# shellcheck shell=bash
# The Python SDK: ./dev test python and ./dev bench python.

readonly SDK_VENV=$ROOT/build/python-venv

# Builds the SDK's wheel from the checkout, and installs it in a venv of pinned modules.
install_python_sdk() {
  local wheels=$ROOT/build/python-wheel pip=("$SDK_VENV/bin/pip" --quiet --disable-pip-version-check)
  install_venv "$SDK_VENV" "$ROOT/scripts/python-requirements.txt"
  rm -rf "$wheels"
  "${pip[@]}" wheel --no-deps --no-build-isolation --wheel-dir "$wheels" "$ROOT/client/python"
  "${pip[@]}" install --no-deps --force-reinstall "$wheels"/*.whl
}

# run_with_python_sdk ARGUMENT...: runs the venv's Python. Builds varve unless VARVE_BIN names one.
run_with_python_sdk() {
  require_packages ca-certificates git openssl python3-venv
  [[ -n ${VARVE_BIN:-} ]] || build_executable
  install_python_sdk
  VARVE_BIN=${VARVE_BIN:-$VARVE} PYTHONPATH=$ROOT/tests "$SDK_VENV/bin/python" "$@"
}
