# shellcheck shell=bash
# ./dev manifests.

# Renders k8s/varve.yaml from the chart. The tests give the name of another file.
dev_manifests() {
  (($# <= 1)) || usage_error "manifests takes one file, not '$*'"
  local output=${1:-$ROOT/k8s/varve.yaml} rendered
  require_helm
  rendered=$("$VARVE_HELM" template varve "$ROOT/helm/varve" --namespace varve --skip-tests \
    --kube-version 1.27.0 --values "$ROOT/k8s/values.yaml")
  {
    echo "# Rendered from helm/varve with k8s/values.yaml by ./dev manifests. Do not edit."
    grep -v -e '^ *app.kubernetes.io/managed-by: Helm$' -e '^ *$' <<<"$rendered"
  } >"$output"
}
