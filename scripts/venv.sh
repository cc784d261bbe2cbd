# shellcheck shell=bash
# Python modules from PyPI.

# install_venv DIRECTORY REQUIREMENTS: does nothing if the directory already has just those.
install_venv() {
  local directory=$1 wanted=$2 installed=$1/installed.txt
  cmp -s "$wanted" "$installed" && return
  say "installing $(paste -sd ' ' "$wanted") into ${directory#"$ROOT"/}"
  "$PYTHON" -m venv --clear "$directory"
  "$directory/bin/pip" install --quiet --disable-pip-version-check --requirement "$wanted"
  cp "$wanted" "$installed"
}
