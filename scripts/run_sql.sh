# shellcheck shell=bash
# shellcheck disable=SC2154  # run.sh sets data_dir, grpc_address and server_pid.
# ./dev run sql: what ./dev run starts, and beside it a private PostgreSQL with the extension.

readonly POSTGRES_PROGRAMS=usr/lib/postgresql/15/bin

# Sets sql_host and sql_port from the value of --sql-listen.
choose_sql_address() {
  local address=${1/#localhost:/127.0.0.1:} port
  if [[ ! $address =~ ^(.+):(0|[1-9][0-9]{0,4})$ ]] || ((BASH_REMATCH[2] > 65535)); then
    usage_error "--sql-listen takes HOST:PORT, not '$1'"
  fi
  sql_host=${BASH_REMATCH[1]} sql_port=${BASH_REMATCH[2]}
  [[ $sql_host =~ ^(127(\.[0-9]{1,3}){3}|\[::1\])$ ]] ||
    usage_error "--sql-listen must be on loopback, since SQL has no password here, and '$1' is not"
  # PostgreSQL cannot ask the system for a port, so we take an unused one from below those that the
  # system hands out.
  while ((sql_port == 0)); do
    port=$((20000 + RANDOM % 10000))
    grep -qs "$(printf ':%04X ' "$port")" /proc/net/tcp{,6} || sql_port=$port
  done
}

# Builds only $VARVE and the extension.
build_for_sql() {
  require_postgres
  postgres_dir=$(realpath -- "${VARVE_POSTGRES_DIR:-/}")
  [[ -x $postgres_dir/$POSTGRES_PROGRAMS/postgres ]] ||
    fail "PostgreSQL 15 is not in ${postgres_dir%/}/$POSTGRES_PROGRAMS; set VARVE_POSTGRES_DIR"
  build_executable
  local build=$ROOT/build/release output
  # A build that was configured before PostgreSQL was unpacked does not know the extension.
  if ! grep -q '^build varve_postgres:' "$build/build.ninja"; then
    output=$(cmake "$build" 2>&1) || fail "CMake could not configure the build:"$'\n'"$output"
  fi
  compile release varve_postgres
}

# Varve's tokens and TLS can come from flags, variables or a file, so we ask the server itself.
check_access_for_sql() {
  local output
  output=$("$VARVE" databases --server "$grpc_address" 2>&1) ||
    usage_error "$output"$'\n'"PostgreSQL reaches Varve as the client commands do. So with" \
      "--tokens-file, set VARVE_TOKEN or VARVE_TOKEN_FILE, and with --tls-cert, set VARVE_TLS_CA"
  [[ -z ${VARVE_TOKEN:-}${VARVE_TOKEN_FILE:-} ]] ||
    say "SQL has no password, so every user of this machine can do what your token allows"
}

# PostgreSQL does not run as root. For root, this sets as_sql_user to the words that run a command
# as whoever owns the directory, which is given to `nobody` if it is root's.
choose_sql_user() {
  local directory=$1
  as_sql_user=()
  mkdir -p -- "$directory"
  ((EUID == 0)) || return 0
  [[ ! -O $directory ]] || chown -R -- nobody: "$directory" ||
    fail "could not give $directory to the user nobody; run this as another user than root"
  as_sql_user=(setpriv "--reuid=$(stat -c %u -- "$directory")" --clear-groups --no-new-privs
    "--regid=$(stat -c %g -- "$directory")")
}

# Sets sql_root to a new temporary directory from which PostgreSQL's user can run programs.
make_sql_root() {
  local parent
  for parent in "${TMPDIR:-/tmp}" /tmp /var/tmp /dev/shm; do
    # The path of a socket may have only 107 bytes.
    [[ $parent == /* && ${#parent} -lt 64 ]] || continue
    sql_root=$(mktemp --directory --tmpdir="$parent" varve-sql.XXXXXX 2>/dev/null) || continue
    chmod 0755 "$sql_root"
    install "$ROOT/packaging/varve-sql.sh" "$sql_root/varve-sql"
    "${as_sql_user[@]}" "$sql_root/varve-sql" --help &>/dev/null && return
    rm -r "$sql_root"
  done
  fail "PostgreSQL's user can run programs from no temporary directory; name one in TMPDIR"
}

# PostgreSQL runs from a copy, because its user may have no way into the checkout. The copy also
# puts the extension where PostgreSQL looks for it, and keeps it from changing with the next build.
copy_postgres() {
  local programs=("$POSTGRES_PROGRAMS"/{postgres,initdb,pg_resetwal,psql,pg_isready})
  (cd "$postgres_dir" && cp --recursive --parents "${programs[@]}" usr/lib/postgresql/15/lib/*.so \
    usr/share/postgresql/15 "$sql_root")
  cp --recursive --dereference "$ROOT/build/release/postgres/usr" "$sql_root"
  chmod -R a+rX "$sql_root/usr"
}

# Copies the token and the authority into the directory, and sets sql_variables to name them.
copy_sql_credentials() {
  local directory=$1
  sql_variables=("VARVE_SERVER=$grpc_address" "VARVE_TLS=${VARVE_TLS:-}")
  if [[ -n ${VARVE_TLS_CA:-} ]]; then
    cp -- "$VARVE_TLS_CA" "$directory/ca.crt"
    sql_variables+=("VARVE_TLS_CA=$directory/ca.crt")
  fi
  if [[ -n ${VARVE_TOKEN_FILE:-} ]]; then
    cp -- "$VARVE_TOKEN_FILE" "$directory/token"
  elif [[ -n ${VARVE_TOKEN:-} ]]; then
    echo "$VARVE_TOKEN" >"$directory/token"
  fi
  [[ ! -e $directory/token ]] || sql_variables+=("VARVE_TOKEN_FILE=$directory/token")
}

# Returns once Varve's tables can be queried. Sets sql_pid.
start_sql() {
  # No database's directory has a dot in its name, so Varve leaves this one alone.
  local directory=$data_dir/postgres.d run_dir path
  sql_log=$data_dir/postgres.log
  trap stop_sql EXIT
  choose_sql_user "$directory"
  make_sql_root
  copy_postgres
  run_dir=$sql_root/run
  mkdir --mode=0700 "$run_dir"
  copy_sql_credentials "$run_dir"
  path=$(realpath -- "$directory")
  if ((EUID == 0)); then
    chown -R --reference="$directory" "$run_dir"
    # A directory above may be closed to PostgreSQL's user, so we hand it this one already open.
    path=/proc/self/fd/8
  fi
  say "starting PostgreSQL"
  : >"$sql_log"
  setsid "${as_sql_user[@]}" setpriv --pdeathsig TERM env --ignore-environment --chdir=/ \
    "PATH=$sql_root/$POSTGRES_PROGRAMS:/usr/bin:/bin" "${sql_variables[@]}" "$sql_root/varve-sql" \
    "--data-dir=$path" "--run-dir=$run_dir" "--listen=$sql_host:$sql_port" \
    8<"$directory" &>>"$sql_log" &
  sql_pid=$!
  until [[ -e $run_dir/ready ]]; do
    check_both_run
    sleep 0.1
  done
}

# PostgreSQL goes first, so that its queries do not wait for a Varve that has gone.
stop_sql() {
  local status=$?
  trap '' INT TERM HUP
  if kill -TERM "${sql_pid:-}" 2>/dev/null && ! wait "$sql_pid"; then
    say "PostgreSQL did not stop cleanly; its log is $sql_log"
    status=1
  fi
  [[ -z ${sql_root:-} ]] || rm -rf "$sql_root"
  stop_server "$status"
}

check_both_run() {
  local status=0
  if ! kill -0 "$server_pid" 2>/dev/null; then
    wait "$server_pid" || status=$?
    fail "Varve stopped with exit status $status"
  fi
  if ! kill -0 "$sql_pid" 2>/dev/null; then
    tail "$sql_log" >&2
    fail "PostgreSQL is not running; its log is $sql_log"
  fi
}

# The command that opens psql, as it can be pasted into a shell in the caller's directory.
psql_command() {
  local program=psql
  # Debian's `psql` is a wrapper, which can be there without any client behind it.
  psql --version &>/dev/null ||
    program=$(realpath --relative-base=. "$postgres_dir/$POSTGRES_PROGRAMS/psql")
  printf '%q -h %s -p %s -U varve varve\n' "$program" "${sql_host//[][]/}" "$sql_port"
}

print_first_query() {
  local query='SELECT site, count(*), max(temperature) FROM demo.pumps GROUP BY site ORDER BY site;'
  has_demo || query='SELECT foreign_table_schema, foreign_table_name
  FROM information_schema.foreign_tables ORDER BY 1, 2 LIMIT 20;'
  printf '\nSQL is ready. In another terminal, in %s:\n\n  %s\n\nvarve=> %s\n' \
    "$PWD" "$(psql_command)" "$query"
  # The demo's table is the user's to change, so a query that no longer fits it stops nothing.
  env --ignore-environment "$sql_root/$POSTGRES_PROGRAMS/psql" --no-psqlrc --pset=pager=off \
    -h "${sql_host//[][]/}" -p "$sql_port" -U varve varve --command "$query" || true
}

dev_run_sql() {
  local listen=${VARVE_SQL_LISTEN:-127.0.0.1:7452} flags=()
  while (($# > 0)); do
    case $1 in
      --sql-listen)
        (($# > 1)) || usage_error "--sql-listen needs an address"
        listen=$2
        shift
        ;;
      --sql-listen=*) listen=${1#*=} ;;
      *) flags+=("$1") ;;
    esac
    shift
  done
  choose_sql_address "$listen"
  build_for_sql

  start_server_in_data_dir "${flags[@]}"
  check_access_for_sql
  offer_demo
  start_sql
  print_first_query
  printf 'Varve and PostgreSQL are serving %s. Ctrl-C stops them.\n' "$data_dir"
  while check_both_run; do sleep 0.2; done
}
