{{- $monitoring := .Values.monitoring }}
{{- if $monitoring.serviceMonitor.enabled }}
{{- $components := list "coordinator" "node" }}
{{- if not .Values.etcd.external.endpoints }}
{{- $components = append $components "etcd" }}
{{- end }}
{{- range $component := $components }}
{{- $isEtcd := eq $component "etcd" }}
{{- $part := list $ $component }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "varve.metadata" $part | nindent 2 }}
    {{- with $monitoring.serviceMonitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "varve.selector" $part | nindent 6 }}
  endpoints:
    - port: {{ ternary "metrics" "http" $isEtcd }}
      path: /metrics
      scheme: {{ ternary "http" (include "varve.scheme" $) $isEtcd }}
      interval: {{ quote $monitoring.serviceMonitor.interval }}
      {{- if and $.Values.tls.enabled (not $isEtcd) }}
      {{- $isNode := eq $component "node" }}
      {{- /* Prometheus dials a pod's address. Any name in the nodes' domain fits their wildcard. */}}
      tlsConfig:
        serverName: {{ ternary (printf "metrics.%s" (include "varve.domain" $part)) (include "varve.host" $) $isNode | quote }}
        ca:
          secret:
            name: {{ include (ternary "varve.clusterSecret" "varve.publicSecret" $isNode) $ | quote }}
            key: ca.crt
      {{- end }}
      relabelings:
        - {action: replace, targetLabel: job, replacement: {{ print (include "varve.job" $) (ternary "-etcd" "" $isEtcd) | quote }}}
        - {action: replace, targetLabel: instance, sourceLabels: [__meta_kubernetes_pod_name]}
{{- end }}
{{- end }}
{{- if $monitoring.prometheusRule.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "varve.metadata" (list . "alerts") | nindent 2 }}
    {{- with $monitoring.prometheusRule.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  {{- .Files.Get "files/alerts.yaml" | replace "job=\"varve" (print "job=\"" (include "varve.job" .)) | trim | nindent 2 }}
{{- end }}
{{- if $monitoring.dashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "varve.metadata" (list . "dashboard") | nindent 2 }}
    {{- with $monitoring.dashboard.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
data:
  varve.json: |
    {{- .Files.Get "files/dashboard.json" | trim | nindent 4 }}
{{- end }}
