# Prometheus's alerting rules for one Varve server or cluster. docs/runbook.md has a line for each.
groups:
  - name: varve-availability
    rules:
      - alert: VarveAbsent
        expr: absent(up{job="varve"}) or max by (job) (up{job="varve"}) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No process of {{ $labels.job }} can be scraped
      - alert: VarveProcessDown
        expr: up{job="varve"} == 0 or up{job="varve-etcd"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped"
      - alert: VarveNotReady
        expr: varve_ready{job="varve"} == 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is running but not ready"
      - alert: VarveRestarting
        expr: changes(varve_process_start_time_seconds{job="varve"}[30m]) > 2
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting"
      - alert: VarveShardsWithoutLeader
        expr: max by (job) (varve_shards_without_leader{job="varve"}) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} shards have no leader"
      - alert: VarveShardsUnderReplicated
        expr: max by (job) (varve_shards_under_replicated{job="varve"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} shards lack an in-sync replica"
      - alert: VarveEtcdUnreachable
        expr: varve_shard_map_current{job="varve"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot read the shard map from etcd"
      - alert: VarveEtcdRefusesWrites
        expr: min by (job) (varve_etcd_writable{job="varve"}) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: etcd refuses writes, so no shard can fail over
      - alert: VarveEtcdAlmostFull
        # Where etcd itself is not scraped, it is taken to have its default quota of 2 GiB.
        expr: |
          (max(etcd_mvcc_db_total_size_in_bytes{job="varve-etcd"}
            / etcd_server_quota_backend_bytes{job="varve-etcd"})
          or max(varve_etcd_size_bytes{job="varve"}) / 2 ^ 31) > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: etcd has used {{ $value | humanizePercentage }} of its quota
      - alert: VarveUpgradeUnfinished
        expr: max by (job) (varve_upgrade_pending{job="varve"}) == 1
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: The cluster still uses the formats of an earlier release
      - alert: VarveNoController
        expr: max by (job) (varve_controller_leading{job="varve"}) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: No coordinator runs the controller
      - alert: VarveReplicationLag
        expr: varve_replication_lag_records{job="varve"} > 10000
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: A follower of {{ $labels.instance }} is far behind

  - name: varve-requests
    rules:
      - alert: VarveRequestsFailing
        expr: |
          sum by (job) (rate(varve_requests_total{job="varve", api!="node",
            code=~"UNAVAILABLE|RESOURCE_EXHAUSTED|INTERNAL|DATA_LOSS|UNKNOWN"}[5m]))
          / sum by (job) (rate(varve_requests_total{job="varve", api!="node"}[5m])) > 0.05
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests fail through no fault of the client"
      - alert: VarveWritesSlow
        expr: |
          histogram_quantile(0.99, sum by (job, le) (rate(varve_request_duration_seconds_bucket{
            job="varve", api!="node", method=~"Write|WriteStream|write|write_v2|write_v3"}[5m]))) > 2
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of writes take more than 2 s
      - alert: VarveConnectionsDropped
        expr: rate(varve_connections_dropped_total{job="varve"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is at its limit of {{ $labels.port }} connections"
      - alert: VarveMemoryBudgetFull
        expr: varve_memory_used_bytes{job="varve"} / varve_memory_limit_bytes{job="varve"} > 0.9
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} uses over 90% of its memory budget"

  - name: varve-storage
    rules:
      - alert: VarveStorageProblem
        expr: varve_storage_problems{job="varve"} > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has a damaged file, a failing job, or a full or failed WAL"
      - alert: VarveDiskFillingUp
        expr: |
          varve_disk_free_bytes{job="varve"} / varve_disk_size_bytes{job="varve"} < 0.3
          and predict_linear(varve_disk_free_bytes{job="varve"}[6h], 24 * 3600) < 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The disk of {{ $labels.instance }} will be full within a day
      - alert: VarveDiskAlmostFull
        expr: varve_disk_free_bytes{job="varve"} / varve_disk_size_bytes{job="varve"} < 0.1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The disk of {{ $labels.instance }} has {{ $value | humanizePercentage }} free
      - alert: VarveSyncSlow
        expr: |
          histogram_quantile(0.99, rate(varve_wal_sync_duration_seconds_bucket{job="varve"}[5m])) > 0.5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of the syncs of {{ $labels.instance }} take more than 0.5 s
      - alert: VarveFlushBehind
        expr: |
          varve_flush_overdue_seconds{job="varve"} > 300
          or rate(varve_write_stalls_total{job="varve"}[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not flush as fast as it is written to"
      - alert: VarveCompactionBehind
        expr: |
          varve_compaction_backlog_bytes{job="varve"} > 2 ^ 30
          and deriv(varve_compaction_backlog_bytes{job="varve"}[1h]) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The compaction backlog of {{ $labels.instance }} is over 1 GiB and growing

  - name: varve-credentials
    rules:
      - alert: VarveCertificateExpiring
        expr: varve_certificate_expiry_timestamp_seconds{job="varve"} - time() < 14 * 86400
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.use }} certificate of {{ $labels.instance }} has under 14 days left
      - alert: VarveReloadFailing
        expr: varve_reload_failing{job="varve"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refuses its new {{ $labels.use }} file"
