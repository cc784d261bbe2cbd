{{- $pod := include "varve.clientPod" (dict "root" . "component" "test" "script" (.Files.Get "files/round-trip.sh")) | fromYaml }}
{{- $annotations := dict "helm.sh/hook" "test" "helm.sh/hook-delete-policy" "before-hook-creation" -}}
apiVersion: v1
kind: Pod
metadata:
  {{- include "varve.metadata" (list . "test") | nindent 2 }}
  annotations:
    {{- merge $annotations .Values.jobs.podAnnotations | toYaml | nindent 4 }}
spec:
  {{- toYaml $pod.spec | nindent 2 }}
