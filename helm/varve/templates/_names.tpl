{{/* Names and labels. A `part` is (list $ COMPONENT). */}}

{{/* Short enough for a StatefulSet or CronJob, which may have 52 characters, with any suffix. */}}
{{- define "varve.name" -}}
{{- $name := ternary .Release.Name (printf "%s-varve" .Release.Name) (contains "varve" .Release.Name) -}}
{{- $name = .Values.fullnameOverride | default $name -}}
{{- if not (regexMatch "^[a-z]([-a-z0-9]{0,38}[a-z0-9])?$" $name) -}}
{{- fail (printf "%q cannot name the objects; set fullnameOverride to at most 40 letters, digits and hyphens, a letter first" $name) -}}
{{- end -}}
{{- $name -}}
{{- end }}

{{/* Of a part. */}}
{{- define "varve.partName" -}}
{{ include "varve.name" (first .) }}-{{ last . }}
{{- end }}

{{/* The name of the coordinators' Service in DNS. */}}
{{- define "varve.host" -}}
{{ include "varve.name" . }}.{{ .Release.Namespace }}.svc.{{ .Values.clusterDomain }}
{{- end }}

{{/* The domain that a part's pods have their names in. */}}
{{- define "varve.domain" -}}
{{ include "varve.partName" . }}.{{ (first .).Release.Namespace }}.svc.{{ (first .).Values.clusterDomain }}
{{- end }}

{{/* Prometheus's `job` for every process of the release. */}}
{{- define "varve.job" -}}
{{ .Release.Namespace }}/{{ include "varve.name" . }}
{{- end }}

{{/* Of a part. */}}
{{- define "varve.selector" -}}
app.kubernetes.io/name: varve
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{/* Takes (list $ COMPONENT), or (list $ COMPONENT NAME) if the name is not the part's. */}}
{{- define "varve.metadata" -}}
{{- $ := first . -}}
{{- $part := slice . 0 2 -}}
name: {{ eq (len .) 3 | ternary (last .) (include "varve.partName" $part) | quote }}
namespace: {{ $.Release.Namespace | quote }}
labels:
  {{- include "varve.selector" $part | nindent 2 }}
  app.kubernetes.io/version: {{ $.Chart.AppVersion | quote }}
  app.kubernetes.io/managed-by: {{ $.Release.Service }}
{{- end }}

{{- define "varve.tokensSecret" -}}
{{ .Values.auth.existingSecret | default (include "varve.partName" (list . "tokens")) }}
{{- end }}

{{- define "varve.publicSecret" -}}
{{ .Values.tls.public.existingSecret | default (include "varve.partName" (list . "public-tls")) }}
{{- end }}

{{- define "varve.clusterSecret" -}}
{{ .Values.tls.cluster.existingSecret | default (include "varve.partName" (list . "cluster-tls")) }}
{{- end }}

{{/* Not empty if SQL is on. `helm upgrade --reuse-values` can bring values that have no `sql`. */}}
{{- define "varve.hasSql" -}}
{{ if (.Values.sql).enabled }}true{{ end }}
{{- end }}

{{- define "varve.sqlPasswordSecret" -}}
{{ .Values.sql.existingSecret | default (include "varve.partName" (list . "sql-password")) }}
{{- end }}

{{- define "varve.sqlTlsSecret" -}}
{{ .Values.sql.tls.existingSecret | default (include "varve.partName" (list . "sql-tls")) }}
{{- end }}

{{- define "varve.scheme" -}}
{{ ternary "https" "http" .Values.tls.enabled }}
{{- end }}

{{- define "varve.etcdUrls" -}}
{{- $urls := .Values.etcd.external.endpoints -}}
{{- if not $urls -}}
{{- $part := list . "etcd" -}}
{{- range until (int .Values.etcd.replicas) -}}
{{- $urls = printf "%s://%s-%d.%s:2379" (include "varve.scheme" $) (include "varve.partName" $part) . (include "varve.domain" $part) | append $urls -}}
{{- end -}}
{{- end -}}
{{ join "," $urls }}
{{- end }}

{{/* The size of a part's StatefulSet as it is now. Empty before installation, and without a cluster. */}}
{{- define "varve.presentReplicas" -}}
{{ lookup "apps/v1" "StatefulSet" (first .).Release.Namespace (include "varve.partName" .) | dig "spec" "replicas" "" }}
{{- end }}
