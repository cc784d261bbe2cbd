{{/* What all pods share. */}}

{{/* Takes (list $ COMPONENT VALUES). */}}
{{- define "varve.podMetadata" -}}
labels:
  {{- include "varve.selector" (slice . 0 2) | nindent 2 }}
{{- with (last .).podAnnotations }}
annotations:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}

{{/* Takes (list $ COMPONENT VALUES). */}}
{{- define "varve.podSpec" -}}
{{- $ := first . -}}
{{- $part := slice . 0 2 -}}
{{- $values := last . -}}
automountServiceAccountToken: false
{{- /* A Service's variables could be taken for settings, which start with VARVE_ or ETCD_ too. */}}
enableServiceLinks: false
securityContext:
  {{- toYaml $.Values.podSecurityContext | nindent 2 }}
{{- with $.Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- range $key := list "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
{{- with get $values $key }}
{{ dict $key . | toYaml }}
{{- end }}
{{- end }}
{{- with $values.spread }}
topologySpreadConstraints:
  {{- range $key, $rule := dict "kubernetes.io/hostname" .hosts "topology.kubernetes.io/zone" .zones }}
  - topologyKey: {{ $key }}
    maxSkew: 1
    whenUnsatisfiable: {{ $rule }}
    nodeTaintsPolicy: Honor
    labelSelector:
      matchLabels:
        {{- include "varve.selector" $part | nindent 8 }}
  {{- end }}
{{- end }}
{{- end }}

{{/* Takes (list $ VALUES). If VALUES has an `image`, it is used in place of the plain one. */}}
{{- define "varve.container" -}}
{{- $ := first . -}}
{{- $image := (last .).image | default $.Values.image -}}
image: {{ printf "%s:%s" $image.repository ($image.tag | default $.Values.image.tag | default $.Chart.AppVersion) | quote }}
imagePullPolicy: {{ $.Values.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
resources:
  {{- toYaml (last .).resources | nindent 2 }}
{{- end }}

{{/* Takes (list NAME SECRET KEY...). Without keys, the volume has them all. */}}
{{- define "varve.secretVolume" -}}
- name: {{ first . }}
  secret:
    secretName: {{ index . 1 | quote }}
    defaultMode: 288 # 0440
    {{- with slice . 2 }}
    items:
      {{- range . }}
      - {key: {{ . }}, path: {{ . }}}
      {{- end }}
    {{- end }}
{{- end }}

{{/* Mounts each of the volumes, given as YAML, under /etc/varve. */}}
{{- define "varve.secretMounts" -}}
{{- range fromYamlArray . }}
- {name: {{ .name }}, mountPath: /etc/varve/{{ .name }}, readOnly: true}
{{- end }}
{{- end }}

{{/* Takes `persistence`. */}}
{{- define "varve.claimSpec" -}}
accessModes: [ReadWriteOnce]
{{- with .storageClass }}
storageClassName: {{ quote . }}
{{- end }}
resources:
  requests:
    storage: {{ quote .size }}
{{- end }}

{{/* Of a part. */}}
{{- define "varve.statefulSetSpec" -}}
{{- $values := get (first .).Values (last .) -}}
serviceName: {{ include "varve.partName" . | quote }}
replicas: {{ dig "replicas" 1 $values | int }}
{{- /* No pod is ready until others run. Updates still go one pod at a time. */}}
podManagementPolicy: Parallel
updateStrategy:
  type: RollingUpdate
selector:
  matchLabels:
    {{- include "varve.selector" . | nindent 4 }}
volumeClaimTemplates:
  - metadata:
      name: data
    spec:
      {{- include "varve.claimSpec" $values.persistence | nindent 6 }}
{{- end }}

{{/* Takes (list $ COMPONENT PORTS), with a dict of the ports by name. */}}
{{- define "varve.headlessService" -}}
{{- $part := slice . 0 2 -}}
apiVersion: v1
kind: Service
metadata:
  {{- include "varve.metadata" $part | nindent 2 }}
spec:
  clusterIP: None
  {{- /* A pod becomes ready only after its peers have reached it by name. */}}
  publishNotReadyAddresses: true
  selector:
    {{- include "varve.selector" $part | nindent 4 }}
  ports:
    {{- range $name, $port := last . }}
    - {name: {{ $name }}, port: {{ $port }}, targetPort: {{ $name }}}
    {{- end }}
{{- end }}

{{/* Of a part. */}}
{{- define "varve.disruptionBudget" -}}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "varve.metadata" . | nindent 2 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      {{- include "varve.selector" . | nindent 6 }}
{{- end }}
