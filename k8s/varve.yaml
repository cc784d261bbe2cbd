# Rendered from helm/varve with k8s/values.yaml by ./dev manifests. Do not edit.
---
# Source: varve/templates/network-policy.yaml
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: "varve-coordinator"
  namespace: "varve"
  labels:
    app.kubernetes.io/name: varve
    app.kubernetes.io/instance: "varve"
    app.kubernetes.io/component: coordinator
    app.kubernetes.io/version: "0.2.0"
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: varve
      app.kubernetes.io/instance: "varve"
      app.kubernetes.io/component: coordinator
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 7450}, {port: 7451}]
---
# Source: varve/templates/network-policy.yaml
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: "varve-node"
  namespace: "varve"
  labels:
    app.kubernetes.io/name: varve
    app.kubernetes.io/instance: "varve"
    app.kubernetes.io/component: node
    app.kubernetes.io/version: "0.2.0"
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: varve
      app.kubernetes.io/instance: "varve"
      app.kubernetes.io/component: node
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 7460}]
      from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: varve
              app.kubernetes.io/instance: "varve"
              app.kubernetes.io/component: node
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: varve
              app.kubernetes.io/instance: "varve"
              app.kubernetes.io/component: coordinator
    - ports: [{port: 7461}]
      from:
        - namespaceSelector: {}
---
# Source: varve/templates/network-policy.yaml
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: "varve-etcd"
  namespace: "varve"
  labels:
    app.kubernetes.io/name: varve
    app.kubernetes.io/instance: "varve"
    app.kubernetes.io/component: etcd
    app.kubernetes.io/version: "0.2.0"
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: varve
      app.kubernetes.io/instance: "varve"
      app.kubernetes.io/component: etcd
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 2379}]
      from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: varve
              app.kubernetes.io/instance: "varve"
              app.kubernetes.io/component: node
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: varve
              app.kubernetes.io/instance: "varve"
              app.kubernetes.io/component: coordinator
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: varve
              app.kubernetes.io/instance: "varve"
              app.kubernetes.io/component: etcd
    - ports: [{port: 2380}]
      from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: varve
              app.kubernetes.io/instance: "varve"
              app.kubernetes.io/component: etcd
    - ports: [{port: 2381}]
      from:
        - namespaceSelector: {}
---
# Source: varve/templates/coordinator.yaml
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: "varve-coordinator"
  namespace: "varve"
  labels:
    app.kubernetes.io/name: varve
    app.kubernetes.io/instance: "varve"
    app.kubernetes.io/component: coordinator
    app.kubernetes.io/version: "0.2.0"
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: varve
      app.kubernetes.io/instance: "varve"
      app.kubernetes.io/component: coordinator
---
# Source: varve/templates/etcd.yaml
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: "varve-etcd"
  namespace: "varve"
  labels:
    app.kubernetes.io/name: varve
    app.kubernetes.io/instance: "varve"
    app.kubernetes.io/component: etcd
    app.kubernetes.io/version: "0.2.0"
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: varve
      app.kubernetes.io/instance: "varve"
      app.kubernetes.io/component: etcd
---
# Source: varve/templates/node.yaml
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: "varve-node"
  namespace: "varve"
  labels:
    app.kubernetes.io/name: varve
    app.kubernetes.io/instance: "varve"
    app.kubernetes.io/component: node
    app.kubernetes.io/version: "0.2.0"
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: varve
      app.kubernetes.io/instance: "varve"
      app.kubernetes.io/component: node
---
# Source: varve/templates/coordinator.yaml
apiVersion: v1
kind: Service
metadata:
  name: "varve"
  namespace: "varve"
  labels:
    app.kubernetes.io/name: varve
    app.kubernetes.io/instance: "varve"
    app.kubernetes.io/component: coordinator
    app.kubernetes.io/version: "0.2.0"
spec:
  type: ClusterIP
  selector:
    app.kubernetes.io/name: varve
    app.kubernetes.io/instance: "varve"
    app.kubernetes.io/component: coordinator
  ports:
    - {name: grpc, port: 7450, targetPort: grpc}
    - {name: http, port: 7451, targetPort: http}
---
# Source: varve/templates/etcd.yaml
apiVersion: v1
kind: Service
metadata:
  name: "varve-etcd"
  namespace: "varve"
  labels:
    app.kubernetes.io/name: varve
    app.kubernetes.io/instance: "varve"
    app.kubernetes.io/component: etcd
    app.kubernetes.io/version: "0.2.0"
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: varve
    app.kubernetes.io/instance: "varve"
    app.kubernetes.io/component: etcd
  ports:
    - {name: client, port: 2379, targetPort: client}
    - {name: metrics, port: 2381, targetPort: metrics}
    - {name: peer, port: 2380, targetPort: peer}
---
# Source: varve/templates/node.yaml
apiVersion: v1
kind: Service
metadata:
  name: "varve-node"
  namespace: "varve"
  labels:
    app.kubernetes.io/name: varve
    app.kubernetes.io/instance: "varve"
    app.kubernetes.io/component: node
    app.kubernetes.io/version: "0.2.0"
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: varve
    app.kubernetes.io/instance: "varve"
    app.kubernetes.io/component: node
  ports:
    - {name: grpc, port: 7460, targetPort: grpc}
    - {name: http, port: 7461, targetPort: http}
---
# Source: varve/templates/coordinator.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: "varve-coordinator"
  namespace: "varve"
  labels:
    app.kubernetes.io/name: varve
    app.kubernetes.io/instance: "varve"
    app.kubernetes.io/component: coordinator
    app.kubernetes.io/version: "0.2.0"
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels:
      app.kubernetes.io/name: varve
      app.kubernetes.io/instance: "varve"
      app.kubernetes.io/component: coordinator
  template:
    metadata:
      labels:
        app.kubernetes.io/name: varve
        app.kubernetes.io/instance: "varve"
        app.kubernetes.io/component: coordinator
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        runAsGroup: 10001
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          nodeTaintsPolicy: Honor
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: varve
              app.kubernetes.io/instance: "varve"
              app.kubernetes.io/component: coordinator
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          nodeTaintsPolicy: Honor
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: varve
              app.kubernetes.io/instance: "varve"
              app.kubernetes.io/component: coordinator
      terminationGracePeriodSeconds: 35
      hostAliases:
        - ip: 127.0.0.1
          hostnames: ["varve.varve.svc.cluster.local"]
      containers:
        - name: coordinator
          image: "varve:0.2.0"
          imagePullPolicy: IfNotPresent
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          resources:
            limits:
              memory: 1Gi
            requests:
              cpu: 500m
              memory: 1Gi
          command:
            - sh
            - -c
            - exec varve "$@" --memory-limit="$(( (CONTAINER_MIB - 96) * 75 / 100 ))MiB"
            - varve
          args:
            - coordinator
            - --listen=0.0.0.0:7450
            - --http-listen=0.0.0.0:7451
            - --shards=16
            - --replicas=3
            - --tls-cert=/etc/varve/public-tls/tls.crt
            - --tls-key=/etc/varve/public-tls/tls.key
            - --tokens-file=/etc/varve/tokens/tokens
            - --spill-dir=/spill
            - "--etcd=https://varve-etcd-0.varve-etcd.varve.svc.cluster.local:2379,https://varve-etcd-1.varve-etcd.varve.svc.cluster.local:2379,https://varve-etcd-2.varve-etcd.varve.svc.cluster.local:2379"
            - --log-format=json
            - --log-level=info
            - --cluster-ca=/etc/varve/cluster-tls/ca.crt
            - --cluster-cert=/etc/varve/cluster-tls/tls.crt
            - --cluster-key=/etc/varve/cluster-tls/tls.key
          env:
            - name: CONTAINER_MIB
              valueFrom:
                resourceFieldRef: {resource: limits.memory, divisor: 1Mi}
            - {name: VARVE_SERVER, value: "varve.varve.svc.cluster.local:7450"}
            - {name: VARVE_TLS, value: "true"}
            - {name: VARVE_TLS_CA, value: /etc/varve/public-tls/ca.crt}
            - {name: VARVE_TOKEN_FILE, value: /etc/varve/tokens/admin-token}
          ports:
            - {name: grpc, containerPort: 7450}
            - {name: http, containerPort: 7451}
          startupProbe:
            httpGet: {path: /healthz, port: http, scheme: HTTPS}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: http, scheme: HTTPS}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http, scheme: HTTPS}
            periodSeconds: 3
            timeoutSeconds: 3
            failureThreshold: 3
          lifecycle:
            preStop:
              exec:
                command: [sleep, "5"]
          volumeMounts:
            - {name: spill, mountPath: /spill}
            - {name: cluster-tls, mountPath: /etc/varve/cluster-tls, readOnly: true}
            - {name: public-tls, mountPath: /etc/varve/public-tls, readOnly: true}
            - {name: tokens, mountPath: /etc/varve/tokens, readOnly: true}
      volumes:
        - {name: spill, emptyDir: {}}
        - name: cluster-tls
          secret:
            secretName: "varve-cluster-tls"
            defaultMode: 288 # 0440
        - name: public-tls
          secret:
            secretName: "varve-public-tls"
            defaultMode: 288 # 0440
        - name: tokens
          secret:
            secretName: "varve-tokens"
            defaultMode: 288 # 0440
---
# Source: varve/templates/etcd.yaml
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: "varve-etcd"
  namespace: "varve"
  labels:
    app.kubernetes.io/name: varve
    app.kubernetes.io/instance: "varve"
    app.kubernetes.io/component: etcd
    app.kubernetes.io/version: "0.2.0"
spec:
  serviceName: "varve-etcd"
  replicas: 3
  podManagementPolicy: Parallel
  updateStrategy:
    type: RollingUpdate
  selector:
    matchLabels:
      app.kubernetes.io/name: varve
      app.kubernetes.io/instance: "varve"
      app.kubernetes.io/component: etcd
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: "8Gi"
  template:
    metadata:
      labels:
        app.kubernetes.io/name: varve
        app.kubernetes.io/instance: "varve"
        app.kubernetes.io/component: etcd
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        runAsGroup: 10001
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: DoNotSchedule
          nodeTaintsPolicy: Honor
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: varve
              app.kubernetes.io/instance: "varve"
              app.kubernetes.io/component: etcd
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          nodeTaintsPolicy: Honor
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: varve
              app.kubernetes.io/instance: "varve"
              app.kubernetes.io/component: etcd
      containers:
        - name: etcd
          image: "varve:0.2.0"
          imagePullPolicy: IfNotPresent
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          resources:
            limits:
              memory: 2Gi
            requests:
              cpu: 100m
              memory: 512Mi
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
            - --listen-client-urls=https://0.0.0.0:2379
            - --listen-peer-urls=https://0.0.0.0:2380
            - "--advertise-client-urls=https://$(POD_NAME).varve-etcd.varve.svc.cluster.local:2379"
            - "--initial-advertise-peer-urls=https://$(POD_NAME).varve-etcd.varve.svc.cluster.local:2380"
            - "--initial-cluster=varve-etcd-0=https://varve-etcd-0.varve-etcd.varve.svc.cluster.local:2380,varve-etcd-1=https://varve-etcd-1.varve-etcd.varve.svc.cluster.local:2380,varve-etcd-2=https://varve-etcd-2.varve-etcd.varve.svc.cluster.local:2380"
            - "--initial-cluster-token=varve-etcd.varve.svc.cluster.local"
            - --listen-metrics-urls=http://0.0.0.0:2381
            - --auto-compaction-mode=periodic
            - --auto-compaction-retention=1m
            - --pre-vote
            - --enable-grpc-gateway=false
            - --logger=zap
            - --client-cert-auth
            - --trusted-ca-file=/etc/varve/cluster-tls/ca.crt
            - --cert-file=/etc/varve/cluster-tls/tls.crt
            - --key-file=/etc/varve/cluster-tls/tls.key
            - --peer-client-cert-auth
            - --peer-trusted-ca-file=/etc/varve/cluster-tls/ca.crt
            - --peer-cert-file=/etc/varve/cluster-tls/tls.crt
            - --peer-key-file=/etc/varve/cluster-tls/tls.key
            - --experimental-peer-skip-client-san-verification
          env:
            - name: CONTAINER_MIB
              valueFrom:
                resourceFieldRef: {resource: limits.memory, divisor: 1Mi}
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: ETCD_INITIAL_CLUSTER_STATE
              valueFrom:
                configMapKeyRef:
                  name: "varve-etcd-join"
                  key: state
                  optional: true
            - {name: ETCDCTL_ENDPOINTS, value: "https://$(POD_NAME).varve-etcd.varve.svc.cluster.local:2379"}
            - {name: ETCDCTL_CACERT, value: /etc/varve/cluster-tls/ca.crt}
            - {name: ETCDCTL_CERT, value: /etc/varve/cluster-tls/tls.crt}
            - {name: ETCDCTL_KEY, value: /etc/varve/cluster-tls/tls.key}
          ports:
            - {name: client, containerPort: 2379}
            - {name: peer, containerPort: 2380}
            - {name: metrics, containerPort: 2381}
          readinessProbe:
            exec:
              command: [etcdctl, endpoint, health]
            periodSeconds: 10
            timeoutSeconds: 8
          volumeMounts:
            - {name: data, mountPath: /var/lib/etcd}
            - {name: cluster-tls, mountPath: /etc/varve/cluster-tls, readOnly: true}
      volumes:
        - name: cluster-tls
          secret:
            secretName: "varve-cluster-tls"
            defaultMode: 288 # 0440
---
# Source: varve/templates/node.yaml
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: "varve-node"
  namespace: "varve"
  labels:
    app.kubernetes.io/name: varve
    app.kubernetes.io/instance: "varve"
    app.kubernetes.io/component: node
    app.kubernetes.io/version: "0.2.0"
spec:
  serviceName: "varve-node"
  replicas: 3
  podManagementPolicy: Parallel
  updateStrategy:
    type: RollingUpdate
  selector:
    matchLabels:
      app.kubernetes.io/name: varve
      app.kubernetes.io/instance: "varve"
      app.kubernetes.io/component: node
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: "100Gi"
  template:
    metadata:
      labels:
        app.kubernetes.io/name: varve
        app.kubernetes.io/instance: "varve"
        app.kubernetes.io/component: node
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        runAsGroup: 10001
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: DoNotSchedule
          nodeTaintsPolicy: Honor
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: varve
              app.kubernetes.io/instance: "varve"
              app.kubernetes.io/component: node
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          nodeTaintsPolicy: Honor
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: varve
              app.kubernetes.io/instance: "varve"
              app.kubernetes.io/component: node
      terminationGracePeriodSeconds: 120
      initContainers:
        - name: await-dns
          image: "varve:0.2.0"
          imagePullPolicy: IfNotPresent
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          resources:
            limits:
              memory: 2Gi
            requests:
              cpu: "1"
              memory: 2Gi
          command: [sleep, "30"]
      containers:
        - name: node
          image: "varve:0.2.0"
          imagePullPolicy: IfNotPresent
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          resources:
            limits:
              memory: 2Gi
            requests:
              cpu: "1"
              memory: 2Gi
          command:
            - sh
            - -c
            - exec varve "$@" --memory-limit="$(( (CONTAINER_MIB - 96) * 75 / 100 ))MiB"
            - varve
          args:
            - node
            - --data-dir=/var/lib/varve/data
            - --listen=0.0.0.0:7460
            - --http-listen=0.0.0.0:7461
            - "--advertise=$(POD_NAME).varve-node.varve.svc.cluster.local:7460"
            - --tls-cert=/etc/varve/cluster-tls/tls.crt
            - --tls-key=/etc/varve/cluster-tls/tls.key
            - "--etcd=https://varve-etcd-0.varve-etcd.varve.svc.cluster.local:2379,https://varve-etcd-1.varve-etcd.varve.svc.cluster.local:2379,https://varve-etcd-2.varve-etcd.varve.svc.cluster.local:2379"
            - --log-format=json
            - --log-level=info
            - --cluster-ca=/etc/varve/cluster-tls/ca.crt
            - --cluster-cert=/etc/varve/cluster-tls/tls.crt
            - --cluster-key=/etc/varve/cluster-tls/tls.key
          env:
            - name: CONTAINER_MIB
              valueFrom:
                resourceFieldRef: {resource: limits.memory, divisor: 1Mi}
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: VARVE_ZONE
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['topology.kubernetes.io/zone']
          ports:
            - {name: grpc, containerPort: 7460}
            - {name: http, containerPort: 7461}
          startupProbe:
            httpGet: {path: /healthz, port: http, scheme: HTTPS}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: http, scheme: HTTPS}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http, scheme: HTTPS}
            periodSeconds: 3
            timeoutSeconds: 3
            failureThreshold: 3
          volumeMounts:
            - {name: data, mountPath: /var/lib/varve}
            - {name: cluster-tls, mountPath: /etc/varve/cluster-tls, readOnly: true}
      volumes:
        - name: cluster-tls
          secret:
            secretName: "varve-cluster-tls"
            defaultMode: 288 # 0440
