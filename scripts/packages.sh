# shellcheck shell=bash
# The Debian 12 packages that each command needs, and installing those that are missing.

# shellcheck disable=SC2034  # The other scripts read these lists.
{
  # Enough to build and run the `varve` executable.
  readonly PRODUCT_PACKAGES=(
    g++ gcc cmake ninja-build pkgconf ccache mold tzdata
    libabsl-dev libprotobuf-dev protobuf-compiler libgrpc++-dev libgrpc-dev protobuf-compiler-grpc
    libssl-dev zlib1g-dev libc-ares-dev libre2-dev
    librocksdb-dev libsnappy-dev liblz4-dev libzstd-dev
    libisal-dev libxxhash-dev libhwy-dev libfast-float-dev libhnswlib-dev
    libfmt-dev libspdlog-dev libsimdjson-dev nlohmann-json3-dev libcli11-dev
    prometheus-cpp-dev libboost-dev libprotozero-dev tao-pegtl-dev libcurl4-openssl-dev libedit-dev
  )
  readonly BUILD_PACKAGES=(
    "${PRODUCT_PACKAGES[@]}" libgtest-dev libgmock-dev libbenchmark-dev libpq-dev
  )
  readonly TEST_PACKAGES=(
    python3 python3-pytest python3-pytest-xdist python3-grpcio python3-protobuf grpc-proto openssl
    python3-msgpack python3-psycopg
  )
  # Unpacked under build/, because installing a server would start it as a system service.
  readonly ETCD_PACKAGES=(etcd-server etcd-client)
  readonly INFLUXDB_PACKAGES=(influxdb influxdb-client)
  readonly POSTGRES_PACKAGES=(postgresql-15 postgresql-client-15 postgresql-server-dev-15)
  # What those programs and headers need.
  readonly POSTGRES_LIBRARY_PACKAGES=(libpq-dev libicu-dev libldap-2.5-0 libreadline8 libxml2)
  readonly CHAOS_PACKAGES=(ca-certificates iproute2 nftables util-linux python3-xxhash)
  # Only if there is no `go` on PATH.
  readonly GO_PACKAGES=(golang-go)
  readonly FUZZ_PACKAGES=(clang-19 libclang-rt-19-dev python3)
  readonly INTEROP_PACKAGES=(
    ca-certificates openjdk-17-jdk-headless maven python3-venv git dpkg-dev file
    libpostgresql-jdbc-java chromium chromium-driver python3-selenium libnss-wrapper
  )
  # Java and Maven are for QuestDB.
  readonly BENCH_PACKAGES=(python3 util-linux ca-certificates openjdk-17-jre-headless maven)
  readonly IMAGE_PACKAGES=(debootstrap debian-archive-keyring dpkg-dev file util-linux)
  readonly FORMAT_PACKAGES=(git ca-certificates python3 python3-venv clang-format-19)
  readonly LINT_PACKAGES=(clang-tidy-19 clang-tools-19 shellcheck)
}

is_debian_12() {
  grep -qsx 'ID=debian' /etc/os-release && grep -qsx 'VERSION_ID="12"' /etc/os-release
}

# Prints those of the named packages that are not installed, one a line.
missing_packages() {
  local installed package
  installed=$(dpkg-query --show --showformat='${db:Status-Status} ${Package}\n' "$@" 2>/dev/null) ||
    true
  for package in "$@"; do
    grep -qxF "installed $package" <<<"$installed" || echo "$package"
  done | sort -u
}

require_packages() {
  [[ -z ${VARVE_SKIP_PACKAGES:-} ]] || return 0
  local missing as_root=()
  mapfile -t missing < <(missing_packages "$@")
  ((${#missing[@]} > 0)) || return 0

  is_debian_12 || fail "packages are installed only on Debian 12. Install this system's" \
    "equivalents of these, then run again with VARVE_SKIP_PACKAGES=1: ${missing[*]}"
  if ((EUID != 0)); then
    command -v sudo >/dev/null || fail "packages are missing, and so is sudo. As root, run:" \
      "apt-get update && apt-get install --no-install-recommends ${missing[*]}"
    as_root=(sudo)
  fi
  say "installing ${missing[*]}"
  # One broken source among the machine's own need not stop us; the install will tell.
  "${as_root[@]}" apt-get update -qq >&2 || say "apt-get update failed; trying the lists at hand"
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes \
    --no-install-recommends -o DPkg::Lock::Timeout=300 "${missing[@]}" >&2 ||
    fail "could not install ${missing[*]}"
}

# unpack_packages DIRECTORY PACKAGE...: the packages' files, with nothing installed or started.
unpack_packages() {
  local directory=$1 scratch=$1.partial archive
  is_debian_12 || fail "packages are unpacked only on Debian 12. Put the programs of this" \
    "system's equivalents of these on PATH: ${*:2}"
  say "unpacking ${*:2} into $directory"
  rm -rf "$scratch"
  mkdir -p "$scratch"
  (cd "$scratch" && apt-get download -qq "${@:2}" >&2) ||
    fail "could not download ${*:2}; run apt-get update as root first"
  for archive in "$scratch"/*.deb; do
    dpkg --extract "$archive" "$scratch/root" || fail "could not unpack $archive"
  done
  mv "$scratch/root" "$directory"
  rm -rf "$scratch"
}

# Exports VARVE_ETCD and VARVE_ETCDCTL: as they are set, or from PATH, or unpacked under build/.
require_etcd() {
  local unpacked=$ROOT/build/etcd
  VARVE_ETCD=${VARVE_ETCD:-$(command -v etcd || true)}
  VARVE_ETCDCTL=${VARVE_ETCDCTL:-$(command -v etcdctl || true)}
  if [[ (-z $VARVE_ETCD || -z $VARVE_ETCDCTL) && ! -d $unpacked ]]; then
    [[ -z ${VARVE_SKIP_PACKAGES:-} ]] ||
      fail "put etcd and etcdctl on PATH, or name them in VARVE_ETCD and VARVE_ETCDCTL"
    unpack_packages "$unpacked" "${ETCD_PACKAGES[@]}"
  fi
  export VARVE_ETCD=${VARVE_ETCD:-$unpacked/usr/bin/etcd}
  export VARVE_ETCDCTL=${VARVE_ETCDCTL:-$unpacked/usr/bin/etcdctl}
}

# Unpacks Debian's InfluxDB where tests/conftest.py looks for it, unless others are named.
require_influxdb() {
  local unpacked=$ROOT/build/influxdb
  [[ -d $unpacked || -n ${VARVE_SKIP_PACKAGES:-} ]] && return
  [[ -n ${VARVE_INFLUXD:-} && -n ${VARVE_INFLUX:-} ]] ||
    unpack_packages "$unpacked" "${INFLUXDB_PACKAGES[@]}"
}

# Exports VARVE_POSTGRES_DIR, under which usr/ holds Debian's PostgreSQL 15 with its server headers:
# as it is set, or unpacked under build/.
require_postgres() {
  local unpacked=$ROOT/build/postgres
  require_packages "${POSTGRES_LIBRARY_PACKAGES[@]}"
  if [[ -z ${VARVE_POSTGRES_DIR:-} && ! -d $unpacked ]]; then
    [[ -z ${VARVE_SKIP_PACKAGES:-} ]] || return 0
    unpack_packages "$unpacked" "${POSTGRES_PACKAGES[@]}"
  fi
  export VARVE_POSTGRES_DIR=${VARVE_POSTGRES_DIR:-$unpacked}
}
