{{- define "varve.sqlVolumes" -}}
{{ include "varve.secretVolume" (list "sql-password" (include "varve.sqlPasswordSecret" .) "password") }}
{{- if .Values.tls.enabled }}
{{ include "varve.secretVolume" (list "sql-tls" (include "varve.sqlTlsSecret" .) "tls.crt" "tls.key") }}
{{ include "varve.secretVolume" (list "public-tls" (include "varve.publicSecret" .) "ca.crt") }}
{{- end }}
{{- if .Values.auth.enabled }}
{{ include "varve.secretVolume" (list "tokens" (include "varve.tokensSecret" .) .Values.sql.token) }}
{{- end }}
{{- end }}

{{- if include "varve.hasSql" . }}
{{- $part := list . "sql" }}
{{- $values := deepCopy .Values.sql }}
{{- $_ := $values.image.repository | default (printf "%s-sql" .Values.image.repository) | set $values.image "repository" }}
{{- $volumes := include "varve.sqlVolumes" . -}}
apiVersion: v1
kind: Service
metadata:
  {{- include "varve.metadata" $part | nindent 2 }}
  {{- with $values.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ $values.service.type }}
  selector:
    {{- include "varve.selector" $part | nindent 4 }}
  ports:
    - {name: sql, port: 7452, targetPort: sql}
---
{{- /* There is one pod, so a disruption budget could only keep its host from being drained. */}}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "varve.metadata" $part | nindent 2 }}
spec:
  {{- include "varve.statefulSetSpec" $part | nindent 2 }}
  template:
    metadata:
      {{- include "varve.podMetadata" (append $part $values) | nindent 6 }}
    spec:
      {{- include "varve.podSpec" (append $part $values) | nindent 6 }}
      terminationGracePeriodSeconds: 60
      containers:
        - name: sql
          {{- include "varve.container" (list . $values) | nindent 10 }}
          command: [varve-sql]
          args:
            - --data-dir=/var/lib/varve
            - --run-dir=/run/varve-sql
            - --listen=0.0.0.0:7452
            - --password-file=/etc/varve/sql-password/password
            {{- if .Values.tls.enabled }}
            - --tls-cert=/etc/varve/sql-tls/tls.crt
            - --tls-key=/etc/varve/sql-tls/tls.key
            {{- end }}
            - --wait-for-varve
            {{- range $name, $value := $values.settings }}
            - {{ printf "--set=%s=%s" $name (kindIs "string" $value | ternary $value (toJson $value)) | replace "$" "$$" | quote }}
            {{- end }}
          env:
            {{- include "varve.connectionEnv" . | nindent 12 }}
            {{- if .Values.auth.enabled }}
            - {name: VARVE_TOKEN_FILE, value: /etc/varve/tokens/{{ $values.token }}}
            {{- end }}
            {{- /* For the probes, and for `kubectl exec ... psql`. */}}
            - {name: PGHOST, value: /run/varve-sql}
            - {name: PGPORT, value: "7452"}
            - {name: PGUSER, value: varve}
            - {name: PGDATABASE, value: varve}
          ports:
            - {name: sql, containerPort: 7452}
          {{- /*
          Nothing answers during the recovery that follows a crash, so a start may take an hour.
          Status 1 of pg_isready means that PostgreSQL runs but takes no connections for now.
          */}}
          startupProbe:
            exec:
              command: [pg_isready]
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 1800
          livenessProbe:
            exec:
              command: [sh, -c, "pg_isready || [ $? = 1 ]"]
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            exec:
              command: [sh, -c, "[ -e /run/varve-sql/ready ] && pg_isready"]
            periodSeconds: 3
            timeoutSeconds: 5
            failureThreshold: 3
          volumeMounts:
            - {name: data, mountPath: /var/lib/varve}
            - {name: run, mountPath: /run/varve-sql}
            - {name: shared-memory, mountPath: /dev/shm}
            {{- include "varve.secretMounts" $volumes | trim | nindent 12 }}
      volumes:
        - {name: run, emptyDir: {}}
        {{- /* A parallel query can need more than the 64 MiB that a container gets by default. */}}
        - {name: shared-memory, emptyDir: {medium: Memory}}
        {{- nindent 8 $volumes }}
{{- end }}
