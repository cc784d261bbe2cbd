# shellcheck shell=bash
# ./dev lint and ./dev format.

readonly VENV=$ROOT/build/venv

install_python_tools() { install_venv "$VENV" "$ROOT/scripts/lint-requirements.txt"; }

# Sorts the project's files, or those at the given paths, into arrays by language. Leaves the
# shell in $ROOT, to which the arrays' paths are relative.
select_files() {
  local path file paths=()
  for path in "$@"; do
    [[ -e $path ]] || usage_error "no such file: $path"
    paths+=("$(realpath -- "$path")")
  done
  cd "$ROOT" || exit
  cxx_files=() python_files=() typed_files=() shell_files=()
  while IFS= read -r -d '' file; do
    [[ -f $file ]] || continue
    case $file in
      *.c | *.cc | *.h) cxx_files+=("$file") ;;
      tests/*.py) python_files+=("$file") ;;
      *.py) python_files+=("$file") typed_files+=("$file") ;;
      *.sh | dev | .ci/run | packaging/postinst | packaging/prerm) shell_files+=("$file") ;;
    esac
  done < <(git --literal-pathspecs ls-files -z --cached --others --exclude-standard -- "${paths[@]}")
  wait $! || fail "git could not list the files"
}

# check NAME FILE_COUNT COMMAND...: runs a linter, if it has files, and notes a failure.
check() {
  (($2 > 0)) || return 0
  say "$1 on $2 file(s)"
  "${@:3}" || failed+=("$1")
}

dev_lint() {
  local jobs failed=() generated
  # A few named files are usually checked beside other work, so they get one core.
  if (($# > 0)); then jobs=$(VARVE_JOBS=${VARVE_JOBS:-1} job_count); else jobs=$(job_count); fi
  require_packages "${BUILD_PACKAGES[@]}" "${FORMAT_PACKAGES[@]}" "${LINT_PACKAGES[@]}"
  select_files "$@"
  ((${#python_files[@]} == 0)) || install_python_tools
  if ((${#cxx_files[@]} > 0)); then
    require_postgres
    configure release
    mapfile -t generated < <(ninja -C build/release -t targets all | grep -o '^generated/.*\.h')
    ninja -C build/release --quiet "${generated[@]}" >&2
  fi

  check clang-format ${#cxx_files[@]} clang-format-19 --dry-run --Werror "${cxx_files[@]}"
  check layers ${#cxx_files[@]} "$PYTHON" scripts/layers.py
  check ruff ${#python_files[@]} "$VENV/bin/ruff" check --quiet "${python_files[@]}"
  check "ruff format" ${#python_files[@]} "$VENV/bin/ruff" format --quiet --diff "${python_files[@]}"
  check mypy ${#typed_files[@]} "$VENV/bin/mypy" --no-error-summary "${typed_files[@]}"
  check shellcheck ${#shell_files[@]} shellcheck --external-sources "${shell_files[@]}"
  check clang-tidy ${#cxx_files[@]} "$PYTHON" scripts/tidy.py --build-dir build/release \
    --jobs "$jobs" "${cxx_files[@]}"
  ((${#failed[@]} == 0)) || fail "lint failed: ${failed[*]} (./dev format repairs formatting)"
  say "lint passed"
}

dev_format() {
  require_packages "${FORMAT_PACKAGES[@]}"
  select_files "$@"
  ((${#cxx_files[@]} == 0)) || clang-format-19 -i "${cxx_files[@]}"
  if ((${#python_files[@]} > 0)); then
    install_python_tools
    "$VENV/bin/ruff" check --quiet --select I --fix "${python_files[@]}"
    "$VENV/bin/ruff" format --quiet "${python_files[@]}"
  fi
}
