{{- /* Before an upgrade removes nodes, this moves their replicas to the others. If it fails, so does the upgrade. */}}
{{- $nodes := list . "node" }}
{{- $leaving := list }}
{{- range untilStep (int .Values.node.replicas) (include "varve.presentReplicas" $nodes | int) 1 }}
{{- $leaving = printf "%s-%d.%s:7460" (include "varve.partName" $nodes) . (include "varve.domain" $nodes) | append $leaving }}
{{- end }}
{{- if $leaving }}
{{- /* One command for all: it ends only when they are empty at once, though one may restart meanwhile. */}}
{{- $script := "varve drain \"$@\"\n" -}}
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "varve.metadata" (list . "drain") | nindent 2 }}
  annotations:
    helm.sh/hook: pre-upgrade
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  backoffLimit: 2
  template:
    {{- include "varve.clientPod" (dict "root" . "component" "drain" "script" $script "args" $leaving) | nindent 4 }}
{{- end }}
