# shellcheck shell=bash
# ./dev run: a server in the foreground, with a demo database on its first run.

# Prints the value that `varve serve` would take for --data-dir from its flags or environment.
chosen_data_dir() {
  local directory=${VARVE_DATA_DIR:-}
  while (($# > 0)); do
    case $1 in
      --data-dir) directory=${2:-} ;;
      --data-dir=*) directory=${1#*=} ;;
    esac
    shift
  done
  echo "$directory"
}

# Starts the server with the given flags. Sets server_pid, grpc_address and http_address.
start_server() {
  local ready='ready: gRPC on ([^ ]+), HTTP on ([^[:space:]]+)' status=0
  server_log=$(mktemp)
  trap stop_server EXIT
  trap 'exit 0' INT TERM HUP
  # In a session of its own the server gets no signal from the terminal, only one from us, or from
  # the kernel if we are killed.
  setsid setpriv --pdeathsig TERM "$VARVE" serve "$@" \
    2> >(trap '' INT TERM HUP && exec tee -p "$server_log" >&2) &
  server_pid=$!
  until [[ $(<"$server_log") =~ $ready ]]; do
    if ! kill -0 "$server_pid" 2>/dev/null; then
      wait "$server_pid" || status=$?
      ((status == 0)) || say "the server did not start (exit status $status)"
      exit "$status"
    fi
    sleep 0.1
  done
  grpc_address=$(dialable "${BASH_REMATCH[1]}")
  http_address=$(dialable "${BASH_REMATCH[2]}")
}

dialable() {
  local address=${1/#0.0.0.0:/127.0.0.1:}
  echo "${address/#\[::\]:/[::1]:}"
}

# Stops the server and exits with the given status, or else with that of the last command.
stop_server() {
  local status=${1:-$?}
  trap '' INT TERM HUP
  if kill -TERM "${server_pid:-}" 2>/dev/null; then
    wait "$server_pid" || status=$?
  fi
  rm -f "$server_log"
  exit "$status"
}

# Line protocol for twelve pumps at three sites: a reading a minute for the last six hours.
demo_fleet() {
  awk -v now="$(date +%s)" 'BEGIN {
    split("bergen lyon porto", sites)
    for (pump = 1; pump <= 12; pump++) {
      tags = sprintf("pump=p%02d,site=%s", pump, sites[pump % 3 + 1])
      for (age = 359; age >= 0; age--) {
        load = 0.6 + 0.3 * sin(age / 40 + pump)
        printf "pumps,%s temperature=%.1f,pressure=%.2f,rpm=%di %.0f000000000\n", tags,
          35 + pump + 30 * load + rand(), 2 + 3 * load + rand() / 10, 3000 * load, now - 60 * age
      }
    }
  }'
}

# The words as a command that can be pasted into a shell in the caller's directory.
client_command() {
  local program server=
  program=$(realpath --relative-base=. "$VARVE")
  [[ $program == */* ]] || program=./$program
  [[ $grpc_address == 127.0.0.1:7450 && -z ${VARVE_SERVER:-} ]] ||
    printf -v server ' --server %q' "$grpc_address"
  printf '%q %s%s\n' "$program" "$*" "$server"
}

load_demo() {
  local file=$ROOT/build/demo-fleet.lp
  local query=(query pumps --db demo --fields "temperature,pressure" --agg "avg,max" --group-by site)
  say "loading a small fleet into the database demo"
  demo_fleet >"$file"
  "$VARVE" import "$file" --db demo --table pumps --server "$grpc_address" || return
  printf '\n$ %s\n' "$(client_command "${query[@]}")"
  "$VARVE" "${query[@]}" --server "$grpc_address"
}

print_next_steps() {
  cat <<EOF

The console is at http://$http_address/
Try these in another terminal, in $PWD:

  $(client_command query pumps --db demo --last)
  $(client_command query pumps --db demo --where site=lyon --fields rpm --agg min,max --every 1h)
  $(client_command devices pumps --db demo)
  $(client_command status)
EOF
  if command -v curl >/dev/null; then
    echo "  curl -gi 'http://$http_address/write?db=demo' -d 'pumps,pump=p13,site=lyon rpm=900i'"
  fi
}

# Like start_server, but in varve-data unless another directory is chosen. Sets data_dir.
start_server_in_data_dir() {
  data_dir=$(chosen_data_dir "$@")
  if [[ -z $data_dir ]]; then
    data_dir=$ROOT/varve-data
    set -- --data-dir "$data_dir" "$@"
  fi
  # A start that fails may leave files behind, so the debt of a demo is kept until it is paid.
  demo_due=$ROOT/build/demo-due-$(realpath -m -- "$data_dir" | md5sum | cut -c1-12)
  [[ -n $(ls -A --ignore=cluster -- "$data_dir" 2>/dev/null) ]] || touch "$demo_due"
  start_server "$@"
}

has_demo() { "$VARVE" table show pumps --db demo --server "$grpc_address" &>/dev/null; }

# Loads the demo if the data directory is new, and says what to try on it if it is there.
offer_demo() {
  if [[ -e $demo_due ]]; then
    load_demo || fail "could not load the demo"
    rm "$demo_due"
  fi
  if has_demo; then
    print_next_steps
  fi
}

dev_run() {
  if [[ ${1:-} =~ ^(cluster|sql)$ ]]; then
    "dev_run_$1" "${@:2}"
    return
  fi
  local status=0
  build_executable
  start_server_in_data_dir "$@"
  offer_demo
  printf '\nVarve is serving %s. Ctrl-C stops it.\n' "$data_dir"
  wait "$server_pid" || status=$?
  ((status == 0)) || say "the server stopped with exit status $status"
  return "$status"
}
