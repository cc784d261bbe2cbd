{{/* What nodes and coordinators share. */}}

{{/* The shell does the sum, so that the budget follows the limit whoever changes that. */}}
{{- define "varve.serverCommand" -}}
- sh
- -c
- exec varve "$@" --memory-limit="$(( (CONTAINER_MIB - 96) * {{ int .Values.memoryPercent }} / 100 ))MiB"
- varve
{{- end }}

{{- define "varve.serverEnv" -}}
- name: CONTAINER_MIB
  valueFrom:
    resourceFieldRef: {resource: limits.memory, divisor: 1Mi}
{{- end }}

{{/* Takes (list $ SETTINGS). */}}
{{- define "varve.serverArgs" -}}
{{- $ := first . -}}
- {{ printf "--etcd=%s" (include "varve.etcdUrls" $) | quote }}
- --log-format={{ $.Values.log.format }}
- --log-level={{ $.Values.log.level }}
{{- if $.Values.tls.enabled }}
- --cluster-ca=/etc/varve/cluster-tls/ca.crt
- --cluster-cert=/etc/varve/cluster-tls/tls.crt
- --cluster-key=/etc/varve/cluster-tls/tls.key
{{- end }}
{{- if $.Values.etcd.external.existingSecret }}
- --etcd-ca=/etc/varve/etcd-tls/ca.crt
- --etcd-cert=/etc/varve/etcd-tls/tls.crt
- --etcd-key=/etc/varve/etcd-tls/tls.key
{{- end }}
{{- /* JSON prints a large number in full, and $$ keeps Kubernetes from expanding $(NAME). */}}
{{- range $flag, $value := last . }}
- {{ printf "--%s=%s" $flag (kindIs "string" $value | ternary $value (toJson $value)) | replace "$" "$$" | quote }}
{{- end }}
{{- end }}

{{- define "varve.serverVolumes" -}}
{{- if .Values.tls.enabled }}
{{ include "varve.secretVolume" (list "cluster-tls" (include "varve.clusterSecret" .)) }}
{{- end }}
{{- with .Values.etcd.external.existingSecret }}
{{ include "varve.secretVolume" (list "etcd-tls" .) }}
{{- end }}
{{- end }}

{{/*
/healthz answers during a replay, however long, so a process is restarted only if it hangs or its
log has failed for good. /readyz fails while a node is out of sync or has a rebuild ahead, which
is what holds up a rolling upgrade or an eviction.
*/}}
{{- define "varve.probes" -}}
{{- $scheme := include "varve.scheme" . | upper -}}
startupProbe:
  httpGet: {path: /healthz, port: http, scheme: {{ $scheme }}}
  periodSeconds: 2
  timeoutSeconds: 2
  failureThreshold: 150
livenessProbe:
  httpGet: {path: /healthz, port: http, scheme: {{ $scheme }}}
  periodSeconds: 10
  timeoutSeconds: 5
  failureThreshold: 6
readinessProbe:
  httpGet: {path: /readyz, port: http, scheme: {{ $scheme }}}
  periodSeconds: 3
  timeoutSeconds: 3
  failureThreshold: 3
{{- end }}
