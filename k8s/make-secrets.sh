#!/usr/bin/env bash
# Prints new tokens and certificates for varve.yaml, as Secrets:
#
#   k8s/make-secrets.sh | kubectl create -f -
#
# The certificates last five years. The keys of their authorities are thrown away.
set -euo pipefail

readonly DOMAIN=varve.svc.cluster.local

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# secret NAME FILE...
secret() {
  local file
  printf -- '---\napiVersion: v1\nkind: Secret\nmetadata: {name: %s, namespace: varve}\ndata:\n' "$1"
  for file in "${@:2}"; do
    printf '  %s: %s\n' "$file" "$(openssl base64 -A -in "$file")"
  done
}

# certificate NAME SUBJECT_ALT_NAMES: from an authority of its own. Needs OpenSSL 3.
certificate() {
  local new=(openssl req -x509 -days 1825 -noenc -newkey ec -pkeyopt ec_paramgen_curve:P-256)
  {
    "${new[@]}" -subj "/CN=$1-ca" -keyout ca.key -out ca.crt &&
      "${new[@]}" -subj "/CN=$1" -keyout tls.key -out tls.crt -CA ca.crt -CAkey ca.key \
        -addext basicConstraints=critical,CA:FALSE -addext extendedKeyUsage=serverAuth,clientAuth \
        -addext "subjectAltName=$2"
  } 2>log || {
    cat log >&2
    exit 1
  }
  secret "$1" ca.crt tls.crt tls.key
}

certificate varve-cluster-tls "DNS:*.varve-node.$DOMAIN,DNS:*.varve-etcd.$DOMAIN"
certificate varve-public-tls \
  "DNS:varve.$DOMAIN,DNS:varve.varve.svc,DNS:varve.varve,DNS:varve,DNS:localhost,IP:127.0.0.1"

for scopes in read write read,write,admin; do
  token=$(openssl rand -hex 24)
  printf %s "$token" >"${scopes##*,}-token"
  echo "$token $scopes" >>tokens
done
secret varve-tokens tokens admin-token write-token read-token
