{{/* What a container needs to run client commands as the administrator. */}}

{{/* Where the coordinators are, and how to know them. */}}
{{- define "varve.connectionEnv" -}}
- {name: VARVE_SERVER, value: {{ printf "%s:7450" (include "varve.host" .) | quote }}}
{{- if .Values.tls.enabled }}
- {name: VARVE_TLS, value: "true"}
- {name: VARVE_TLS_CA, value: /etc/varve/public-tls/ca.crt}
{{- end }}
{{- end }}

{{- define "varve.clientEnv" -}}
{{ include "varve.connectionEnv" . }}
{{- if .Values.auth.enabled }}
- {name: VARVE_TOKEN_FILE, value: /etc/varve/tokens/admin-token}
{{- end }}
{{- end }}

{{- define "varve.clientVolumes" -}}
{{- if .Values.tls.enabled }}
{{ include "varve.secretVolume" (list "public-tls" (include "varve.publicSecret" .) "ca.crt") }}
{{- end }}
{{- if .Values.auth.enabled }}
{{ include "varve.secretVolume" (list "tokens" (include "varve.tokensSecret" .) "admin-token") }}
{{- end }}
{{- end }}

{{/*
The metadata and spec of a pod that runs a script once. Takes a dict of `root`, `component` and
`script`, and optionally `args` and a `claim` to mount at /backup.
*/}}
{{- define "varve.clientPod" -}}
{{- $ := .root -}}
{{- $volumes := include "varve.clientVolumes" $ -}}
metadata:
  {{- include "varve.podMetadata" (list $ .component $.Values.jobs) | nindent 2 }}
spec:
  {{- include "varve.podSpec" (list $ .component $.Values.jobs) | nindent 2 }}
  restartPolicy: Never
  containers:
    - name: {{ .component }}
      {{- include "varve.container" (list $ $.Values.jobs) | nindent 6 }}
      command:
        {{- concat (list "sh" "-ec" .script .component) (.args | default list) | toYaml | nindent 8 }}
      env:
        {{- include "varve.clientEnv" $ | nindent 8 }}
      {{- if or $volumes .claim }}
      volumeMounts:
        {{- include "varve.secretMounts" $volumes | trim | nindent 8 }}
        {{- if .claim }}
        - {name: backup, mountPath: /backup}
        {{- end }}
  volumes:
    {{- trim $volumes | nindent 4 }}
    {{- with .claim }}
    - name: backup
      persistentVolumeClaim:
        claimName: {{ quote . }}
    {{- end }}
      {{- end }}
{{- end }}
