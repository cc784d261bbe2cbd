# shellcheck shell=bash
# What ./dev says on its own behalf, on standard error.

say() { printf 'dev: %s\n' "$*" >&2; }

fail() {
  say "$*"
  exit 1
}

usage_error() {
  say "$*; see ./dev help"
  exit 2
}
