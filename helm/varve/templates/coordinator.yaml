{{- define "varve.coordinatorVolumes" -}}
{{- include "varve.serverVolumes" . }}
{{- if .Values.tls.enabled }}
{{ include "varve.secretVolume" (list "public-tls" (include "varve.publicSecret" .)) }}
{{- end }}
{{- if .Values.auth.enabled }}
{{ include "varve.secretVolume" (list "tokens" (include "varve.tokensSecret" .)) }}
{{- end }}
{{- end }}

{{- $part := list . "coordinator" }}
{{- $values := .Values.coordinator }}
{{- $volumes := include "varve.coordinatorVolumes" . | trim -}}
apiVersion: v1
kind: Service
metadata:
  {{- include "varve.metadata" (append $part (include "varve.name" .)) | nindent 2 }}
  {{- with .Values.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  selector:
    {{- include "varve.selector" $part | nindent 4 }}
  ports:
    - {name: grpc, port: 7450, targetPort: grpc}
    - {name: http, port: 7451, targetPort: http}
---
{{ include "varve.disruptionBudget" $part }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "varve.metadata" $part | nindent 2 }}
spec:
  {{- if not $values.autoscaling.enabled }}
  replicas: {{ int $values.replicas }}
  {{- end }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels:
      {{- include "varve.selector" $part | nindent 6 }}
  template:
    metadata:
      {{- include "varve.podMetadata" (append $part $values) | nindent 6 }}
    spec:
      {{- include "varve.podSpec" (append $part $values) | nindent 6 }}
      terminationGracePeriodSeconds: {{ add $values.shutdownDelaySeconds 30 }}
      {{- /* So that `kubectl exec ... varve status` works while no coordinator is ready. */}}
      hostAliases:
        - ip: 127.0.0.1
          hostnames: [{{ include "varve.host" . | quote }}]
      containers:
        - name: coordinator
          {{- include "varve.container" (list . $values) | nindent 10 }}
          command:
            {{- include "varve.serverCommand" . | nindent 12 }}
          args:
            - coordinator
            - --listen=0.0.0.0:7450
            - --http-listen=0.0.0.0:7451
            - --shards={{ int .Values.cluster.shards }}
            - --replicas={{ int .Values.cluster.replicas }}
            {{- if .Values.tls.enabled }}
            - --tls-cert=/etc/varve/public-tls/tls.crt
            - --tls-key=/etc/varve/public-tls/tls.key
            {{- end }}
            {{- if .Values.auth.enabled }}
            - --tokens-file=/etc/varve/tokens/tokens
            {{- else }}
            - --insecure
            {{- end }}
            - --spill-dir=/spill
            {{- include "varve.serverArgs" (list . $values.settings) | nindent 12 }}
          env:
            {{- include "varve.serverEnv" . | nindent 12 }}
            {{- include "varve.clientEnv" . | nindent 12 }}
          ports:
            - {name: grpc, containerPort: 7450}
            - {name: http, containerPort: 7451}
          {{- include "varve.probes" . | nindent 10 }}
          lifecycle:
            preStop:
              exec:
                command: [sleep, "{{ int $values.shutdownDelaySeconds }}"]
          volumeMounts:
            - {name: spill, mountPath: /spill}
            {{- with $volumes }}
            {{- include "varve.secretMounts" . | trim | nindent 12 }}
            {{- end }}
      volumes:
        - {name: spill, emptyDir: {}}
        {{- with $volumes }}
        {{- nindent 8 . }}
        {{- end }}
{{- with $values.autoscaling }}
{{- if .enabled }}
{{- if gt (int .minReplicas) (int .maxReplicas) }}
{{- fail "coordinator.autoscaling.minReplicas is above maxReplicas" }}
{{- end }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- include "varve.metadata" $part | nindent 2 }}
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: {{ include "varve.partName" $part | quote }}
  minReplicas: {{ int .minReplicas }}
  maxReplicas: {{ int .maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: {{ int .cpuPercent }}}
{{- end }}
{{- end }}
