# shellcheck shell=bash
# The other people's tools that ./dev test interop runs. All go under build/.

readonly HELM_VERSION=v3.19.0

# Exports VARVE_HELM: as it is set, or built from Helm's Go module.
require_helm() {
  local directory=$ROOT/build/helm-$HELM_VERSION
  if [[ -z ${VARVE_HELM:-} && ! -x $directory/helm ]]; then
    say "building Helm $HELM_VERSION, which takes minutes; VARVE_HELM names one to use instead"
    # Unoptimised, to build sooner. The standard library is left alone, since it makes RSA keys.
    GOBIN=$directory go install -gcflags='all=-N -l -dwarf=false' -gcflags=std= -ldflags='-s -w' \
      "helm.sh/helm/v3/cmd/helm@$HELM_VERSION" ||
      fail "could not build Helm, which needs Go 1.24; name a Helm 3 in VARVE_HELM instead"
  fi
  export VARVE_HELM=${VARVE_HELM:-$directory/helm}
}

# Exports VARVE_PROMETHEUS_DIR, which holds prometheus and promtool: as it is set, or Debian's.
require_prometheus() {
  local unpacked=$ROOT/build/prometheus
  [[ -n ${VARVE_PROMETHEUS_DIR:-} || -d $unpacked ]] || unpack_packages "$unpacked" prometheus
  export VARVE_PROMETHEUS_DIR=${VARVE_PROMETHEUS_DIR:-$unpacked/usr/bin}
}

# Exports VARVE_INTEROP_PYTHON, an interpreter that has the modules in interop-requirements.txt.
require_interop_python() {
  install_venv "$ROOT/build/interop-venv" "$ROOT/scripts/interop-requirements.txt"
  export VARVE_INTEROP_PYTHON=$ROOT/build/interop-venv/bin/python
}
