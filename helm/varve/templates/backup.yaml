{{- if .Values.backup.enabled }}
{{- $part := list . "backup" }}
{{- $claim := .Values.backup.existingClaim | default (include "varve.partName" $part) -}}
apiVersion: batch/v1
kind: CronJob
metadata:
  {{- include "varve.metadata" $part | nindent 2 }}
spec:
  schedule: {{ quote .Values.backup.schedule }}
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
      activeDeadlineSeconds: {{ int .Values.backup.deadlineSeconds }}
      template:
        {{- include "varve.clientPod" (dict "root" . "component" "backup" "script" "exec varve backup /backup/varve" "claim" $claim) | nindent 8 }}
{{- if not .Values.backup.existingClaim }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "varve.metadata" $part | nindent 2 }}
  annotations:
    helm.sh/resource-policy: keep
spec:
  {{- include "varve.claimSpec" .Values.backup.persistence | nindent 2 }}
{{- end }}
{{- end }}
