{{- if not .Values.etcd.external.endpoints }}
{{- if .Values.etcd.external.existingSecret }}
{{- fail "etcd.external.existingSecret needs etcd.external.endpoints" }}
{{- end }}
{{- $part := list . "etcd" }}
{{- with include "varve.presentReplicas" $part }}
{{- if and (ne . "0") (ne (int .) (int $.Values.etcd.replicas)) }}
{{- fail (printf "etcd.replicas is fixed at installation; set it to %s" .) }}
{{- end }}
{{- end }}
{{- $scheme := include "varve.scheme" . }}
{{- $domain := include "varve.domain" $part }}
{{- $self := printf "%s://$(POD_NAME).%s" $scheme $domain }}
{{- $members := list }}
{{- range until (int .Values.etcd.replicas) }}
{{- $name := printf "%s-%d" (include "varve.partName" $part) . }}
{{- $members = printf "%s=%s://%s.%s:2380" $name $scheme $name $domain | append $members }}
{{- end -}}
{{ include "varve.headlessService" (append $part (dict "client" 2379 "peer" 2380 "metrics" 2381)) }}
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
      {{- include "varve.podMetadata" (append $part .Values.etcd) | nindent 6 }}
    spec:
      {{- include "varve.podSpec" (append $part .Values.etcd) | nindent 6 }}
      containers:
        - name: etcd
          {{- include "varve.container" (list . .Values.etcd) | nindent 10 }}
          {{- /*
          The database is mapped into memory, so it gets half of the limit, up to etcd's usual 2 GiB.
          The heap gets most of the rest. It holds the index of the keys and every Raft entry since
          the last snapshot, of which etcd would otherwise keep 100,000.
          */}}
          command:
            - sh
            - -c
            - >-
              GOMEMLIMIT="$(( CONTAINER_MIB * 2 / 5 ))MiB" exec etcd "$@"
              --quota-backend-bytes="$(( (CONTAINER_MIB < 4096 ? CONTAINER_MIB : 4096) * 1048576 / 2 ))"
              --snapshot-count="$(( CONTAINER_MIB * 5 ))"
            - etcd
          args:
            - --name=$(POD_NAME)
            - --data-dir=/var/lib/etcd/data
            - --listen-client-urls={{ $scheme }}://0.0.0.0:2379
            - --listen-peer-urls={{ $scheme }}://0.0.0.0:2380
            - {{ printf "--advertise-client-urls=%s:2379" $self | quote }}
            - {{ printf "--initial-advertise-peer-urls=%s:2380" $self | quote }}
            - {{ join "," $members | printf "--initial-cluster=%s" | quote }}
            - {{ printf "--initial-cluster-token=%s" $domain | quote }}
            {{- /* With TLS, etcd would demand a certificate that also opens its data. */}}
            - --listen-metrics-urls=http://0.0.0.0:2381
            {{- /* Varve needs no history: a watch that falls behind it reads afresh. */}}
            - --auto-compaction-mode=periodic
            - --auto-compaction-retention=1m
            - --pre-vote
            - --enable-grpc-gateway=false
            - --logger=zap
            {{- if .Values.tls.enabled }}
            {{- range list "" "peer-" }}
            - --{{ . }}client-cert-auth
            - --{{ . }}trusted-ca-file=/etc/varve/cluster-tls/ca.crt
            - --{{ . }}cert-file=/etc/varve/cluster-tls/tls.crt
            - --{{ . }}key-file=/etc/varve/cluster-tls/tls.key
            {{- end }}
            {{- /* It would match a peer's address to a wildcard by reverse DNS, which lags behind a new pod. */}}
            - --experimental-peer-skip-client-san-verification
            {{- end }}
          env:
            {{- include "varve.serverEnv" . | nindent 12 }}
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            {{- /* A member that replaces a lost one must not found a cluster. */}}
            - name: ETCD_INITIAL_CLUSTER_STATE
              valueFrom:
                configMapKeyRef:
                  name: {{ include "varve.partName" (list . "etcd-join") | quote }}
                  key: state
                  optional: true
            - {name: ETCDCTL_ENDPOINTS, value: {{ printf "%s:2379" $self | quote }}}
            {{- if .Values.tls.enabled }}
            - {name: ETCDCTL_CACERT, value: /etc/varve/cluster-tls/ca.crt}
            - {name: ETCDCTL_CERT, value: /etc/varve/cluster-tls/tls.crt}
            - {name: ETCDCTL_KEY, value: /etc/varve/cluster-tls/tls.key}
            {{- end }}
          ports:
            - {name: client, containerPort: 2379}
            - {name: peer, containerPort: 2380}
            - {name: metrics, containerPort: 2381}
          {{- /* It fails without a quorum, which a restart would not mend. So none is for liveness. */}}
          readinessProbe:
            exec:
              command: [etcdctl, endpoint, health]
            periodSeconds: 10
            timeoutSeconds: 8
          volumeMounts:
            - {name: data, mountPath: /var/lib/etcd}
      {{- with include "varve.serverVolumes" . | trim }}
            {{- include "varve.secretMounts" . | trim | nindent 12 }}
      volumes:
        {{- nindent 8 . }}
      {{- end }}
{{- end }}
