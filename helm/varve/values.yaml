# docs/kubernetes.md explains how to install, upgrade and scale.

# Starts the name of every object. Default: the release's name, with "-varve" if it lacks that.
fullnameOverride: ""
clusterDomain: cluster.local

# Built from the Dockerfile at the top of the repository. The bundled etcd runs from it too.
image:
  repository: varve
  # Default: the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
  # Names of Secrets.
  pullSecrets: []

# Both are fixed when the cluster is created.
cluster:
  shards: 16
  replicas: 3

log:
  format: json
  level: info

# A process's --memory-limit is this share of its container's limit, after 96 MiB of overhead.
# The rest is left to the page cache and to peaks.
memoryPercent: 75

auth:
  # Off, anyone who reaches a coordinator may do anything.
  enabled: true
  # A Secret with `tokens`, the tokens file, and `admin-token`, one of its tokens with every scope.
  # Default: the chart makes one.
  existingSecret: ""

tls:
  # Off, tokens travel in the clear, and only the NetworkPolicies guard the nodes and etcd.
  enabled: true
  # How long the certificates that the chart makes last. Their authorities last 20 years.
  days: 1825
  # Change it to have them issued again, by the same authorities.
  revision: 1
  # What the coordinators show to clients.
  public:
    # A Secret with tls.crt, tls.key and ca.crt. Default: the chart makes one.
    existingSecret: ""
    # For the chart's certificate, besides the Service's names and localhost.
    extraNames: []
    extraAddresses: []
  # What coordinators, nodes and the bundled etcd show to each other.
  cluster:
    existingSecret: ""

node:
  # Lowering it drains the nodes that go.
  replicas: 3
  # Flags of `varve node`, like `flush-after: 5m`.
  settings: {}
  # What a shard's replicas are spread over: `zone`, the pod's topology.kubernetes.io/zone label,
  # which Kubernetes sets from 1.35 on; or `host`.
  failureDomain: zone
  persistence:
    size: 100Gi
    # Default: the cluster's default class.
    storageClass: ""
  resources:
    requests: {cpu: "1", memory: 2Gi}
    limits: {memory: 2Gi}
  # How long the cluster's DNS caches a name. A new pod waits this long before it starts, so that it
  # leads no shard while a coordinator still has its old address.
  dnsDelaySeconds: 30
  # A node flushes before it exits. One that is killed instead loses nothing, but replays its log.
  terminationGracePeriodSeconds: 120
  # What the scheduler does if it cannot spread the pods evenly.
  spread: {hosts: DoNotSchedule, zones: ScheduleAnyway}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ""
  podAnnotations: {}

coordinator:
  replicas: 2
  # Flags of `varve coordinator`, like `slow-query: 2s`.
  settings: {}
  autoscaling:
    enabled: false
    minReplicas: 2
    maxReplicas: 8
    cpuPercent: 70
  # How long a pod that is being deleted goes on serving, while the Service forgets it.
  shutdownDelaySeconds: 5
  resources:
    requests: {cpu: 500m, memory: 1Gi}
    limits: {memory: 1Gi}
  spread: {hosts: ScheduleAnyway, zones: ScheduleAnyway}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ""
  podAnnotations: {}

service:
  type: ClusterIP
  annotations: {}

# One pod of PostgreSQL, in which the user `varve` sees every Varve database as a schema.
sql:
  enabled: false
  # Built from the Dockerfile's target `sql`.
  image:
    # Default: image.repository, with "-sql" at its end.
    repository: ""
    # Default: that of the plain image.
    tag: ""
  # A Secret with the user's `password`. Default: the chart makes one.
  existingSecret: ""
  # The key, in the Secret of the tokens, of the one that PostgreSQL shows to Varve. With
  # `read-token`, SQL can neither write to Varve nor delete from it.
  token: admin-token
  # What PostgreSQL shows to clients if tls.enabled is on. The keys are those of tls.public.
  tls:
    existingSecret: ""
    extraNames: []
    extraAddresses: []
  # Settings of PostgreSQL, like `work_mem: 64MB`.
  settings: {}
  # For the users' own tables and views. Varve's points are not copied here.
  persistence:
    size: 10Gi
    storageClass: ""
  service:
    type: ClusterIP
    annotations: {}
  resources:
    requests: {cpu: 500m, memory: 1Gi}
    limits: {memory: 2Gi}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ""
  podAnnotations: {}

etcd:
  external:
    # URLs of an etcd that this cluster has to itself. With any, none is bundled.
    endpoints: []
    # For https: a Secret with ca.crt, tls.crt and tls.key. Default: the cluster's.
    existingSecret: ""
  # Fixed at installation.
  replicas: 3
  persistence:
    size: 8Gi
    storageClass: ""
  # Half of the memory limit, up to 2 GiB, is the quota of etcd's database. The volume needs room
  # for twice the quota, to defragment, and 1 GiB more.
  resources:
    requests: {cpu: 100m, memory: 512Mi}
    limits: {memory: 2Gi}
  spread: {hosts: DoNotSchedule, zones: ScheduleAnyway}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ""
  podAnnotations: {}

# Set runAsUser, runAsGroup and fsGroup to null where the platform assigns them.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: {type: RuntimeDefault}

networkPolicy:
  enabled: true
  # NetworkPolicy peers that may reach the coordinators and SQL. Empty: anyone.
  clients: []
  # Peers that may reach the HTTP ports and etcd's metrics port, for /metrics.
  monitoring:
    - namespaceSelector: {}

# The first two need the Prometheus Operator.
monitoring:
  serviceMonitor:
    enabled: false
    interval: 30s
    labels: {}
  prometheusRule:
    enabled: false
    labels: {}
  # A ConfigMap for Grafana's sidecar.
  dashboard:
    enabled: false
    labels: {grafana_dashboard: "1"}

backup:
  enabled: false
  # In UTC.
  schedule: "17 2 * * *"
  # A run that takes longer is ended, so that it does not hold up the next.
  deadlineSeconds: 43200
  # Default: the chart makes a claim, which outlives the release.
  existingClaim: ""
  persistence:
    size: 200Gi
    storageClass: ""

# The pods that back up, drain and test.
jobs:
  resources:
    requests: {cpu: 100m, memory: 128Mi}
    limits: {memory: 512Mi}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ""
  podAnnotations: {}
