{{- /* What the cluster already holds is kept, so an upgrade changes no credential. */}}

{{- /* Takes (list $ COMPONENT DATA STAMP), with DATA in base64. Like the volumes, it outlives the release. */}}
{{- define "varve.secret" }}
---
apiVersion: v1
kind: Secret
metadata:
  {{- include "varve.metadata" (slice . 0 2) | nindent 2 }}
  annotations:
    helm.sh/resource-policy: keep
    {{- with last . }}
    varve/issued-for: {{ quote . }}
    {{- end }}
type: Opaque
data:
  {{- index . 2 | toYaml | nindent 2 }}
{{- end }}

{{- /*
An authority, and a certificate from it. Takes (list $ KIND NAMES ADDRESSES). Each kind has its own
authority, so that the coordinators' public key opens no node. No pod mounts an authority's key.
*/}}
{{- define "varve.certificates" }}
{{- $ := first . }}
{{- $caPart := list $ (printf "%s-ca" (index . 1)) }}
{{- $part := list $ (printf "%s-tls" (index . 1)) }}
{{- $ca := lookup "v1" "Secret" $.Release.Namespace (include "varve.partName" $caPart) | dig "data" dict }}
{{- if not $ca }}
{{- $made := genCA (include "varve.partName" $caPart) 7305 }}
{{- $ca = dict "tls.crt" (b64enc $made.Cert) "tls.key" (b64enc $made.Key) }}
{{- end }}
{{- $stamp := list (rest .) (get $ca "tls.crt") $.Values.tls.days $.Values.tls.revision | toJson | sha256sum }}
{{- $present := lookup "v1" "Secret" $.Release.Namespace (include "varve.partName" $part) }}
{{- $data := $present.data }}
{{- if ne $stamp (dig "metadata" "annotations" "varve/issued-for" "" $present) }}
{{- $signer := buildCustomCert (get $ca "tls.crt") (get $ca "tls.key") }}
{{- $made := genSignedCert (include "varve.partName" $part) (index . 3) (index . 2) (int $.Values.tls.days) $signer }}
{{- $data = dict "ca.crt" (get $ca "tls.crt") "tls.crt" (b64enc $made.Cert) "tls.key" (b64enc $made.Key) }}
{{- end }}
{{- include "varve.secret" (concat $caPart (list $ca "")) }}
{{- include "varve.secret" (concat $part (list $data $stamp)) }}
{{- end }}

{{- /* The same for the names of a Service. Takes (list $ KIND SERVICE VALUES). */}}
{{- define "varve.serviceCertificates" }}
{{- $ := first . }}
{{- $name := index . 2 }}
{{- $inNamespace := printf "%s.%s" $name $.Release.Namespace }}
{{- $names := list (printf "%s.svc.%s" $inNamespace $.Values.clusterDomain) (printf "%s.svc" $inNamespace) $inNamespace $name "localhost" }}
{{- $addresses := prepend (last .).extraAddresses "127.0.0.1" }}
{{- include "varve.certificates" (list $ (index . 1) (concat $names (last .).extraNames) $addresses) }}
{{- end }}

{{- if and .Values.auth.enabled (not .Values.auth.existingSecret) }}
{{- $present := lookup "v1" "Secret" .Release.Namespace (include "varve.tokensSecret" .) | dig "data" dict }}
{{- $data := dict }}
{{- $file := "" }}
{{- range $key, $scopes := dict "admin-token" "read,write,admin" "write-token" "write" "read-token" "read" }}
{{- $token := get $present $key | b64dec | default (randAlphaNum 40) }}
{{- $_ := set $data $key (b64enc $token) }}
{{- $file = printf "%s%s %s\n" $file $token $scopes }}
{{- end }}
{{- $_ := set $data "tokens" (b64enc $file) }}
{{- include "varve.secret" (list . "tokens" $data "") }}
{{- end }}

{{- if and .Values.tls.enabled (not .Values.tls.public.existingSecret) }}
{{- include "varve.serviceCertificates" (list . "public" (include "varve.name" .) .Values.tls.public) }}
{{- end }}

{{- if and .Values.tls.enabled (not .Values.tls.cluster.existingSecret) }}
{{- $nodes := printf "*.%s" (include "varve.domain" (list . "node")) }}
{{- $etcd := printf "*.%s" (include "varve.domain" (list . "etcd")) }}
{{- include "varve.certificates" (list . "cluster" (list $nodes $etcd) list) }}
{{- end }}

{{- if include "varve.hasSql" . }}
{{- if not .Values.sql.existingSecret }}
{{- $present := lookup "v1" "Secret" .Release.Namespace (include "varve.sqlPasswordSecret" .) }}
{{- $password := dig "data" "password" "" $present | default (randAlphaNum 40 | b64enc) }}
{{- include "varve.secret" (list . "sql-password" (dict "password" $password) "") }}
{{- end }}
{{- if and .Values.tls.enabled (not .Values.sql.tls.existingSecret) }}
{{- include "varve.serviceCertificates" (list . "sql" (include "varve.partName" (list . "sql")) .Values.sql.tls) }}
{{- end }}
{{- end }}
