#!/usr/bin/env bash
# Runs a PostgreSQL whose database `varve` shows all of one Varve to the ordinary user `varve`.
# Both `./dev run sql` and the Helm chart's pod start it this way.
set -euo pipefail

usage() {
  cat <<'EOF'
Usage: varve-sql --data-dir=DIR --run-dir=DIR [FLAG...]

  --data-dir=DIR        PostgreSQL's files, which are created in DIR/data if it is missing
  --run-dir=DIR         for the superuser's socket, and the file `ready` once Varve is followed
  --listen=HOST:PORT    the default is 127.0.0.1:7452
  --password-file=FILE  the password of the user varve; without it, HOST must be loopback
  --tls-cert=FILE       with --tls-key=FILE, admits only connections that use TLS
  --set=NAME=VALUE      a setting of PostgreSQL
  --wait-for-varve      keeps trying if Varve cannot be followed, instead of failing

PostgreSQL 15's programs must be on PATH. Varve is reached as its client commands reach it, by
VARVE_SERVER, VARVE_TLS, VARVE_TLS_CA and VARVE_TOKEN_FILE. SIGTERM stops it.
EOF
}

say() { printf 'varve-sql: %s\n' "$*" >&2; }

fail() {
  say "$*"
  exit 1
}

usage_error() {
  say "$*; see varve-sql --help"
  exit 2
}

parse_flags() {
  local flag listen=127.0.0.1:7452
  data_dir='' run_dir='' password_file='' tls_cert='' tls_key='' wait_for_varve='' settings=()
  for flag in "$@"; do
    case $flag in
      --data-dir=*) data_dir=${flag#*=} ;;
      --run-dir=*) run_dir=${flag#*=} ;;
      --listen=*) listen=${flag#*=} ;;
      --password-file=*) password_file=${flag#*=} ;;
      --tls-cert=*) tls_cert=${flag#*=} ;;
      --tls-key=*) tls_key=${flag#*=} ;;
      --set=*=*) settings+=(-c "${flag#*=}") ;;
      --wait-for-varve) wait_for_varve=yes ;;
      -h | --help)
        usage
        exit
        ;;
      *) usage_error "unknown flag '$flag'" ;;
    esac
  done
  [[ $data_dir == /* && $run_dir == /* ]] ||
    usage_error "--data-dir and --run-dir must both be absolute paths"
  [[ ${tls_cert:+given} == "${tls_key:+given}" ]] ||
    usage_error "--tls-cert and --tls-key must be given together"
  [[ $listen =~ ^\[?([^][]+)\]?:([0-9]+)$ ]] || usage_error "--listen '$listen' is not HOST:PORT"
  host=${BASH_REMATCH[1]} port=${BASH_REMATCH[2]}
  [[ -n $password_file || $host =~ ^(127(\.[0-9]+){3}|::1)$ ]] ||
    usage_error "--listen $listen is open to other machines, so it needs --password-file"
}

# PostgreSQL's tools insist that their user has a name, which a container's need not have.
name_this_user() {
  id -un &>/dev/null && return
  echo "varve:x:$EUID:$(id -g)::/:/bin/false" >"$run_dir/passwd"
  echo "varve:x:$(id -g):" >"$run_dir/group"
  as_named_user=(env LD_PRELOAD=libnss_wrapper.so
    "NSS_WRAPPER_PASSWD=$run_dir/passwd" "NSS_WRAPPER_GROUP=$run_dir/group")
  "${as_named_user[@]}" id -un &>/dev/null ||
    fail "PostgreSQL needs a name for user $EUID; add it to /etc/passwd, or install libnss-wrapper"
}

# run_offline DIRECTORY DATABASE [OPTION...]: runs standard input as the superuser, while no client
# or background worker can connect. A semicolon and an empty line end a transaction. The search
# path leaves out `public`, where the user varve could have put functions for the superuser to call.
run_offline() {
  "${as_named_user[@]}" postgres --single -j -D "$1" -c exit_on_error=on -c log_checkpoints=off \
    -c search_path=pg_catalog -c shared_preload_libraries= "${@:3}" "$2" >/dev/null
}

# The directory gets its name only when it is complete, so an interrupted start can be repeated.
create_data() {
  local partial=$data_dir/data.partial
  rm -rf "$partial"
  "${as_named_user[@]}" initdb --pgdata="$partial" --username=postgres --auth=reject \
    --encoding=UTF8 --lc-collate=C --lc-ctype=C.UTF-8 --no-instructions >/dev/null
  # Offline, objects would get OIDs from the range of PostgreSQL's own, which pg_dump passes over.
  "${as_named_user[@]}" pg_resetwal --next-oid=16384 "$partial" >/dev/null
  run_offline "$partial" postgres <<'EOF'
CREATE ROLE varve LOGIN;
ALTER ROLE varve SET search_path = public, root;
-- From another database, its owner could drop the one that every start needs.
REVOKE CONNECT ON DATABASE postgres, template1 FROM PUBLIC;

CREATE DATABASE varve OWNER varve;
EOF
  mv "$partial" "$data_dir/data"
  sync "$data_dir"
}

# Runs before each start, so that the background workers never call an address that Varve has left.
point_at_varve() {
  run_offline "$data_dir/data" varve -c "server.address=${VARVE_SERVER:-127.0.0.1:7450}" \
    -c "server.tls=${VARVE_TLS:-}" -c "server.tls_ca=${VARVE_TLS_CA:-}" \
    -c "mapping.token_file=${VARVE_TOKEN_FILE:-}" <<'EOF'
SET client_min_messages = warning;
CREATE SCHEMA IF NOT EXISTS public AUTHORIZATION pg_database_owner;
CREATE EXTENSION IF NOT EXISTS varve SCHEMA public;
ALTER EXTENSION varve UPDATE;
CREATE SERVER IF NOT EXISTS varve FOREIGN DATA WRAPPER varve;
GRANT USAGE ON FOREIGN SERVER varve TO varve;
DROP USER MAPPING IF EXISTS FOR varve SERVER varve;
CREATE USER MAPPING FOR varve SERVER varve;
DO $$
DECLARE
  present text[] := ARRAY(SELECT option_name FROM pg_foreign_server, pg_options_to_table(srvoptions)
                          WHERE srvname = 'varve');
  option text;
  wanted text;
BEGIN
  FOREACH option IN ARRAY ARRAY['address', 'tls', 'tls_ca'] LOOP
    wanted := current_setting('server.' || option);
    IF option = ANY (present) THEN
      EXECUTE format('ALTER SERVER varve OPTIONS (DROP %I)', option);
    END IF;
    IF wanted <> '' THEN
      EXECUTE format('ALTER SERVER varve OPTIONS (ADD %I %L)', option, wanted);
    END IF;
  END LOOP;
  -- The user can read its own mapping, so that names the token's file and does not hold the token.
  wanted := current_setting('mapping.token_file');
  IF wanted <> '' THEN
    EXECUTE format('ALTER USER MAPPING FOR varve SERVER varve OPTIONS (token_file %L)', wanted);
  END IF;
END $$;
EOF
}

# Prints the statement that sets the password. The server reads the file, so that the password is in
# no command line and no logged statement.
password_statement() {
  cat <<EOF
DO \$do\$ BEGIN
  EXECUTE format('ALTER ROLE varve PASSWORD %L',
                 rtrim(pg_read_file('${password_file//\'/\'\'}'), E'\r\n'));
END \$do\$;
EOF
}

# The superuser has no password. It gets in only by the socket, which only this user can open.
print_access_rules() {
  local kind=host
  [[ -z $tls_cert ]] || kind=hostssl
  echo "local all all trust"
  echo "host all postgres all reject"
  if [[ -n $password_file ]]; then
    echo "$kind all all all scram-sha-256"
  else
    echo "$kind all varve 127.0.0.0/8 trust"
    echo "$kind all varve ::1/128 trust"
  fi
}

start_postgres() {
  local tls=()
  [[ -z $tls_cert ]] || tls=(-c ssl=on -c "ssl_cert_file=$tls_cert" -c "ssl_key_file=$tls_key")
  print_access_rules >"$run_dir/pg_hba.conf"
  # If this script is killed, the kernel tells PostgreSQL to stop.
  setpriv --pdeathsig INT postgres -D "$data_dir/data" -c shared_preload_libraries=varve \
    -c jit=off -c timezone=UTC -c log_timezone=UTC -c log_checkpoints=off "${settings[@]}" \
    -c "listen_addresses=$host" -c "port=$port" -c "hba_file=$run_dir/pg_hba.conf" \
    -c "unix_socket_directories=\"$run_dir\"" -c unix_socket_permissions=0700 "${tls[@]}" &
  postgres_pid=$!
  until pg_isready --quiet --host="$run_dir" --port="$port" --username=postgres; do
    pause 0.1
  done
}

# SIGINT is PostgreSQL's fast shutdown, which does not wait for clients to leave. It is repeated
# because a process that has only just been started in the background ignores it.
stop_postgres() {
  local status=$?
  trap '' INT TERM HUP
  rm -f "$run_dir/ready"
  if [[ -n ${postgres_pid:-} ]]; then
    while kill -INT "$postgres_pid" 2>/dev/null; do sleep 0.1; done
    wait "$postgres_pid" || status=1
  fi
  exit "$status"
}

# Runs a command in such a way that a signal is handled at once, and not when the command ends.
interruptibly() {
  setpriv --pdeathsig TERM "$@" &
  wait $!
}

# Sleeps for that many seconds, and fails if PostgreSQL has stopped.
pause() {
  interruptibly sleep "$1"
  kill -0 "$postgres_pid" 2>/dev/null || fail "PostgreSQL has stopped"
}

# run_sql USER DATABASE STATEMENT
run_sql() {
  interruptibly psql --no-psqlrc --quiet --output=/dev/null --host="$run_dir" --port="$port" \
    --username="$1" --dbname="$2" --command="$3"
}

follow_varve() {
  until run_sql varve varve "SELECT public.varve_follow('varve')"; do
    [[ -n $wait_for_varve ]] || fail "could not follow Varve"
    say "could not follow Varve; trying again"
    pause 2
  done
}

credentials_digest() {
  cat /dev/null ${password_file:+"$password_file"} ${tls_cert:+"$tls_cert" "$tls_key"} | sha256sum
}

# Runs until PostgreSQL stops. Kubernetes replaces the files of a Secret while the pod runs.
# Takes the digest of the files that are in force.
watch_credentials() {
  local applied=$1 present
  while pause 1; do
    [[ -n $password_file$tls_cert ]] || continue
    present=$(credentials_digest) || continue
    [[ $present != "$applied" ]] || continue
    say "the password or the certificate has changed"
    kill -HUP "$postgres_pid"
    [[ -z $password_file ]] || run_sql postgres postgres "$(password_statement)" || continue
    applied=$present
  done
}

main() {
  local digest
  as_named_user=()
  parse_flags "$@"
  ((EUID != 0)) || fail "PostgreSQL does not run as root"
  [[ -z $password_file ]] || grep -q . "$password_file" || fail "$password_file holds no password"
  # What the caller has set for another PostgreSQL, or for its own terminal, is not for this one.
  unset "${!PG@}" "${!LC_@}" LANGUAGE
  export LANG=C.UTF-8 TZ=UTC TMPDIR=$run_dir
  umask 077
  mkdir -p "$data_dir" "$run_dir"
  cd "$run_dir"
  rm -f ready
  trap stop_postgres EXIT
  trap 'exit 0' INT TERM HUP

  name_this_user
  [[ -d $data_dir/data ]] || create_data
  # Kubernetes may open a volume's files to their group, and PostgreSQL refuses such a directory.
  chmod 0700 "$data_dir/data"
  point_at_varve
  digest=$(credentials_digest)
  [[ -z $password_file ]] || password_statement | run_offline "$data_dir/data" postgres
  start_postgres
  follow_varve
  touch ready
  say "ready: SQL on $host port $port"
  watch_credentials "$digest"
}

main "$@"
