{{- /* The start of a part's policy, up to its rules. */}}
{{- define "varve.policy" -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "varve.metadata" . | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "varve.selector" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
{{- end }}

{{- /* A rule that admits the release's own pods. Takes (list $ PORT COMPONENT...). */}}
{{- define "varve.admit" -}}
- ports: [{port: {{ index . 1 }}}]
  from:
    {{- range $component := slice . 2 }}
    - podSelector:
        matchLabels:
          {{- include "varve.selector" (list (first $) $component) | nindent 10 }}
    {{- end }}
{{- end }}

{{- /* Takes (list $ PORT). A rule with no peers would admit anyone, so then there is none. */}}
{{- define "varve.admitMonitoring" -}}
{{- with (first .).Values.networkPolicy.monitoring }}
    - ports: [{port: {{ last $ }}}]
      from:
        {{- toYaml . | nindent 8 }}
{{- end }}
{{- end }}

{{- if .Values.networkPolicy.enabled -}}
{{ include "varve.policy" (list . "coordinator") }}
    - ports: [{port: 7450}, {port: 7451}]
    {{- with .Values.networkPolicy.clients }}
      from:
        {{- toYaml . | nindent 8 }}
    {{- $own := list "backup" "drain" "test" (include "varve.hasSql" $ | empty | ternary "" "sql") }}
    {{- include "varve.admit" (concat (list $ 7450) (compact $own)) | nindent 4 }}
    {{- include "varve.admitMonitoring" (list $ 7451) }}
    {{- end }}
---
{{ include "varve.policy" (list . "node") }}
    {{- include "varve.admit" (list . 7460 "node" "coordinator") | nindent 4 }}
    {{- include "varve.admitMonitoring" (list . 7461) }}
{{- if not .Values.etcd.external.endpoints }}
---
{{ include "varve.policy" (list . "etcd") }}
    {{- include "varve.admit" (list . 2379 "node" "coordinator" "etcd") | nindent 4 }}
    {{- include "varve.admit" (list . 2380 "etcd") | nindent 4 }}
    {{- include "varve.admitMonitoring" (list . 2381) }}
{{- end }}
{{- if include "varve.hasSql" . }}
---
{{ include "varve.policy" (list . "sql") }}
    - ports: [{port: 7452}]
    {{- with .Values.networkPolicy.clients }}
      from:
        {{- toYaml . | nindent 8 }}
    {{- end }}
{{- end }}
{{- end }}
