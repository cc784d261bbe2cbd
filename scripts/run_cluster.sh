# shellcheck shell=bash
# ./dev run cluster: etcd, three nodes and two coordinators on loopback, with the demo database.

# The ID of each process that was started, by name.
declare -A cluster_pids

# start_member NAME READY_PATTERN COMMAND...: returns once its log matches, with BASH_REMATCH set.
start_member() {
  local name=$1 ready=$2 log=$cluster_dir/$1.log
  : >"$log"
  # In a session of its own it gets no signal from the terminal, only one from us.
  setsid "${@:3}" &>>"$log" &
  cluster_pids[$name]=$!
  until [[ $(<"$log") =~ $ready ]]; do
    if ! kill -0 "${cluster_pids[$name]}" 2>/dev/null; then
      tail "$log" >&2
      fail "$name did not start; its log is $log"
    fi
    sleep 0.05
  done
}

# Stops the running processes whose names start with the argument.
stop_members() {
  local name pids=() running
  running=$(jobs -p)
  for name in "${!cluster_pids[@]}"; do
    if [[ $name == "$1"* ]] && grep -qx "${cluster_pids[$name]}" <<<"$running"; then
      pids+=("${cluster_pids[$name]}")
    fi
  done
  ((${#pids[@]} > 0)) || return 0
  kill -TERM "${pids[@]}" 2>/dev/null || true
  kill -CONT "${pids[@]}" 2>/dev/null || true
  wait "${pids[@]}" || true
}

stop_cluster() {
  local status=$?
  trap '' INT TERM HUP
  say "stopping the cluster"
  stop_members coordinator
  stop_members node
  stop_members etcd
  exit "$status"
}

# The arguments go to the first coordinator. Sets grpc_address and http_address to its own.
start_cluster() {
  local any=127.0.0.1:0 ready='ready: gRPC on ([^ ]+), HTTP on ([^[:space:]]+)' etcd name
  trap stop_cluster EXIT
  trap 'exit 0' INT TERM HUP
  start_member etcd 'serving client traffic[^}]*"address":"([^"]+)"' \
    "$VARVE_ETCD" --data-dir "$cluster_dir/etcd" --logger zap --enable-grpc-gateway=false \
    --listen-client-urls "http://$any" --advertise-client-urls "http://$any" \
    --listen-peer-urls "http://$any" \
    --auto-compaction-mode periodic --auto-compaction-retention 1m --snapshot-count 10000
  etcd=http://${BASH_REMATCH[1]}
  start_member coordinator-1 "$ready" "$VARVE" coordinator --etcd "$etcd" "$@"
  grpc_address=$(dialable "${BASH_REMATCH[1]}")
  # shellcheck disable=SC2034  # print_next_steps reads it.
  http_address=$(dialable "${BASH_REMATCH[2]}")

  local flags=(--etcd "$etcd" --listen "$any" --http-listen "$any")
  for name in node-1 node-2 node-3; do
    start_member "$name" "$ready" "$VARVE" node --data-dir "$cluster_dir/$name" "${flags[@]}"
  done
  "$VARVE" status --wait --timeout 2m --server "$grpc_address" ||
    fail "the cluster is not healthy; its logs are in $cluster_dir"
  # Only now, so that the first coordinator's flags decide what a new cluster is like.
  start_member coordinator-2 "$ready" "$VARVE" coordinator "${flags[@]}"
  second_address=${BASH_REMATCH[1]}
}

print_cluster_steps() {
  cat <<EOF

Kill a node and try them again, or ask the second coordinator:

  kill -9 ${cluster_pids[node-1]}
  $(grpc_address=$second_address client_command status)

The cluster's data and logs are in $cluster_dir. Ctrl-C stops it.
EOF
}

dev_run_cluster() {
  local flags=()
  cluster_dir=$ROOT/varve-data/cluster
  while (($# > 0)); do
    case $1 in
      --data-dir)
        (($# > 1)) || usage_error "--data-dir needs a directory"
        cluster_dir=$2
        shift
        ;;
      --data-dir=*) cluster_dir=${1#*=} ;;
      *) flags+=("$1") ;;
    esac
    shift
  done
  require_etcd
  build_executable
  mkdir -p -- "$cluster_dir"
  # A second etcd on the same directory would wait for ever.
  exec 9>"$cluster_dir/lock"
  flock --nonblock 9 || fail "a cluster is already running in $cluster_dir"

  start_cluster "${flags[@]}"
  has_demo || load_demo || fail "could not load the demo"
  print_next_steps
  print_cluster_steps
  wait
  fail "every process has ended; their logs are in $cluster_dir"
}
