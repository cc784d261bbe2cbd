{{- if lt (int .Values.node.replicas) (int .Values.cluster.replicas) }}
{{- fail "node.replicas is below cluster.replicas: each copy of a shard needs a node of its own" }}
{{- end }}
{{- $part := list . "node" }}
{{- $volumes := include "varve.serverVolumes" . | trim -}}
{{ include "varve.headlessService" (append $part (dict "grpc" 7460 "http" 7461)) }}
---
{{ include "varve.disruptionBudget" $part }}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "varve.metadata" $part | nindent 2 }}
spec:
  {{- include "varve.statefulSetSpec" $part | nindent 2 }}
  template:
    metadata:
      {{- include "varve.podMetadata" (append $part .Values.node) | nindent 6 }}
    spec:
      {{- include "varve.podSpec" (append $part .Values.node) | nindent 6 }}
      terminationGracePeriodSeconds: {{ int .Values.node.terminationGracePeriodSeconds }}
      {{- with int .Values.node.dnsDelaySeconds }}
      initContainers:
        - name: await-dns
          {{- include "varve.container" (list $ $.Values.node) | nindent 10 }}
          command: [sleep, "{{ . }}"]
      {{- end }}
      containers:
        - name: node
          {{- include "varve.container" (list . .Values.node) | nindent 10 }}
          command:
            {{- include "varve.serverCommand" . | nindent 12 }}
          args:
            - node
            - --data-dir=/var/lib/varve/data
            - --listen=0.0.0.0:7460
            - --http-listen=0.0.0.0:7461
            - {{ printf "--advertise=$(POD_NAME).%s:7460" (include "varve.domain" $part) | quote }}
            {{- if .Values.tls.enabled }}
            - --tls-cert=/etc/varve/cluster-tls/tls.crt
            - --tls-key=/etc/varve/cluster-tls/tls.key
            {{- else }}
            - --insecure
            {{- end }}
            {{- include "varve.serverArgs" (list . .Values.node.settings) | nindent 12 }}
          env:
            {{- include "varve.serverEnv" . | nindent 12 }}
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: VARVE_ZONE
              valueFrom:
                fieldRef:
                  fieldPath: {{ eq .Values.node.failureDomain "host" | ternary "spec.nodeName" "metadata.labels['topology.kubernetes.io/zone']" }}
          ports:
            - {name: grpc, containerPort: 7460}
            - {name: http, containerPort: 7461}
          {{- include "varve.probes" . | nindent 10 }}
          volumeMounts:
            - {name: data, mountPath: /var/lib/varve}
      {{- with $volumes }}
            {{- include "varve.secretMounts" . | trim | nindent 12 }}
      volumes:
        {{- nindent 8 . }}
      {{- end }}
