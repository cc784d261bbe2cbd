# For `promtool test rules`. Each alert is quiet at first and then fires. Where there are two
# instances, b comes close to the condition or meets it only briefly.
rule_files: [../../helm/varve/files/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="varve", instance="a"}', values: 0x30}
      - {series: 'up{job="varve", instance="b"}', values: 1x9 0x20}
    alert_rule_test:
      - {alertname: VarveAbsent, eval_time: 14m}
      - alertname: VarveAbsent
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: critical, job: varve}
            exp_annotations: {summary: "No process of varve can be scraped"}
  - interval: 1m
    input_series:
      - {series: 'up{job="varve", instance="b"}', values: 1x9 stale}
    alert_rule_test:
      - {alertname: VarveAbsent, eval_time: 14m}
      - alertname: VarveAbsent
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: critical, job: varve}
            exp_annotations: {summary: "No process of varve can be scraped"}
  - interval: 1m
    input_series:
      - {series: 'up{job="varve", instance="a"}', values: 0x10}
      - {series: 'up{job="varve", instance="b"}', values: 0x3 1x7}
    alert_rule_test:
      - {alertname: VarveProcessDown, eval_time: 4m}
      - alertname: VarveProcessDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: varve, instance: a}
            exp_annotations: {summary: "a cannot be scraped"}
  - interval: 1m
    input_series:
      - {series: 'varve_ready{job="varve", instance="a"}', values: 0x40}
      - {series: 'varve_ready{job="varve", instance="b"}', values: 0x20 1x20}
    alert_rule_test:
      - {alertname: VarveNotReady, eval_time: 29m}
      - alertname: VarveNotReady
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: warning, job: varve, instance: a}
            exp_annotations: {summary: "a is running but not ready"}
  - interval: 1m
    input_series:
      - {series: 'varve_process_start_time_seconds{job="varve", instance="a"}', values: 1 2 3 4 4}
      - {series: 'varve_process_start_time_seconds{job="varve", instance="b"}', values: 1 2 2 2 2}
    alert_rule_test:
      - {alertname: VarveRestarting, eval_time: 2m}
      - alertname: VarveRestarting
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, job: varve, instance: a}
            exp_annotations: {summary: "a keeps restarting"}
  - interval: 1m
    input_series:
      - {series: 'varve_shards_without_leader{job="varve", instance="a"}', values: 5 0 0 3x5}
      - {series: 'varve_shards_without_leader{job="varve", instance="b"}', values: 0x8}
    alert_rule_test:
      - {alertname: VarveShardsWithoutLeader, eval_time: 4m}
      - alertname: VarveShardsWithoutLeader
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: varve}
            exp_annotations: {summary: "3 shards have no leader"}
  - interval: 1m
    input_series:
      - {series: 'varve_shards_under_replicated{job="varve", instance="a"}', values: 16x9 0 4x20}
      - {series: 'varve_shards_under_replicated{job="varve", instance="b"}', values: 16x9 0 4x20}
    alert_rule_test:
      - {alertname: VarveShardsUnderReplicated, eval_time: 20m}
      - alertname: VarveShardsUnderReplicated
        eval_time: 27m
        exp_alerts:
          - exp_labels: {severity: warning, job: varve}
            exp_annotations: {summary: "4 shards lack an in-sync replica"}
  - interval: 1m
    input_series:
      - {series: 'varve_shard_map_current{job="varve", instance="a"}', values: 0x5}
      - {series: 'varve_shard_map_current{job="varve", instance="b"}', values: 1x5}
    alert_rule_test:
      - {alertname: VarveEtcdUnreachable, eval_time: 1m}
      - alertname: VarveEtcdUnreachable
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: varve, instance: a}
            exp_annotations: {summary: "a cannot read the shard map from etcd"}
  - interval: 1m
    input_series:
      - {series: 'varve_controller_leading{job="varve", instance="a"}', values: 0x20}
      - {series: 'varve_controller_leading{job="varve", instance="b"}', values: 1x9 0x10}
    alert_rule_test:
      - {alertname: VarveNoController, eval_time: 14m}
      - alertname: VarveNoController
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, job: varve}
            exp_annotations: {summary: "No coordinator runs the controller"}
  - interval: 1m
    input_series:
      - {series: 'varve_replication_lag_records{job="varve", instance="a"}', values: 20000x40}
      - {series: 'varve_replication_lag_records{job="varve", instance="b"}', values: 50x40}
    alert_rule_test:
      - {alertname: VarveReplicationLag, eval_time: 29m}
      - alertname: VarveReplicationLag
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: warning, job: varve, instance: a}
            exp_annotations: {summary: "A follower of a is far behind"}
  - interval: 1m
    input_series:
      - {series: 'varve_requests_total{job="varve", api="http", code="OK"}', values: 0+40x60}
      - {series: 'varve_requests_total{job="varve", api="http", code="INVALID_ARGUMENT"}', values: 0+50x60}
      - {series: 'varve_requests_total{job="varve", api="node", code="UNAVAILABLE"}', values: 0+500x60}
      - {series: 'varve_requests_total{job="varve", api="grpc", code="UNAVAILABLE"}', values: 0x20 0+10x40}
    alert_rule_test:
      - {alertname: VarveRequestsFailing, eval_time: 20m}
      - alertname: VarveRequestsFailing
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical, job: varve}
            exp_annotations: {summary: "10% of requests fail through no fault of the client"}
  - interval: 1m
    input_series:
      - {series: 'varve_request_duration_seconds_bucket{job="varve", api="http", method="write", le="1"}', values: 0+100x20 2000+90x30}
      - {series: 'varve_request_duration_seconds_bucket{job="varve", api="http", method="write", le="5"}', values: 0+100x20 2000+100x30}
      - {series: 'varve_request_duration_seconds_bucket{job="varve", api="http", method="write", le="+Inf"}', values: 0+100x20 2000+100x30}
      - {series: 'varve_request_duration_seconds_bucket{job="varve", api="grpc", method="Subscribe", le="1"}', values: 0x50}
      - {series: 'varve_request_duration_seconds_bucket{job="varve", api="grpc", method="Subscribe", le="5"}', values: 0+100x50}
      - {series: 'varve_request_duration_seconds_bucket{job="varve", api="grpc", method="Subscribe", le="+Inf"}', values: 0+100x50}
    alert_rule_test:
      - {alertname: VarveWritesSlow, eval_time: 20m}
      - alertname: VarveWritesSlow
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: warning, job: varve}
            exp_annotations: {summary: "Over 1% of writes take more than 2 s"}
  - interval: 1m
    input_series:
      - {series: 'varve_connections_dropped_total{job="varve", instance="a", port="http"}', values: 0+1x20}
      - {series: 'varve_connections_dropped_total{job="varve", instance="b", port="http"}', values: 0 9x20}
    alert_rule_test:
      - {alertname: VarveConnectionsDropped, eval_time: 9m}
      - alertname: VarveConnectionsDropped
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: varve, instance: a, port: http}
            exp_annotations: {summary: "a is at its limit of http connections"}
  - interval: 1m
    input_series:
      - {series: 'varve_memory_used_bytes{job="varve", instance="a"}', values: 95x20}
      - {series: 'varve_memory_used_bytes{job="varve", instance="b"}', values: 85x20}
      - {series: 'varve_memory_limit_bytes{job="varve", instance="a"}', values: 100x20}
      - {series: 'varve_memory_limit_bytes{job="varve", instance="b"}', values: 100x20}
    alert_rule_test:
      - {alertname: VarveMemoryBudgetFull, eval_time: 14m}
      - alertname: VarveMemoryBudgetFull
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, job: varve, instance: a}
            exp_annotations: {summary: "a uses over 90% of its memory budget"}
  - interval: 1m
    input_series:
      - {series: 'varve_storage_problems{job="varve", instance="a"}', values: 1x10}
      - {series: 'varve_storage_problems{job="varve", instance="b"}', values: 1 1 0x8}
    alert_rule_test:
      - {alertname: VarveStorageProblem, eval_time: 4m}
      - alertname: VarveStorageProblem
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: varve, instance: a}
            exp_annotations: {summary: "a has a damaged file, a failing job, or a full or failed WAL"}
  - interval: 1m
    input_series:
      - {series: 'varve_disk_free_bytes{job="varve", instance="a"}', values: 250-1x90}
      - {series: 'varve_disk_free_bytes{job="varve", instance="b"}', values: 200x90}
      - {series: 'varve_disk_size_bytes{job="varve", instance="a"}', values: 1000x90}
      - {series: 'varve_disk_size_bytes{job="varve", instance="b"}', values: 1000x90}
    alert_rule_test:
      - {alertname: VarveDiskFillingUp, eval_time: 55m}
      - alertname: VarveDiskFillingUp
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: warning, job: varve, instance: a}
            exp_annotations: {summary: "The disk of a will be full within a day"}
  - interval: 1m
    input_series:
      - {series: 'varve_disk_free_bytes{job="varve", instance="a"}', values: 5x10}
      - {series: 'varve_disk_free_bytes{job="varve", instance="b"}', values: 15x10}
      - {series: 'varve_disk_size_bytes{job="varve", instance="a"}', values: 100x10}
      - {series: 'varve_disk_size_bytes{job="varve", instance="b"}', values: 100x10}
    alert_rule_test:
      - {alertname: VarveDiskAlmostFull, eval_time: 4m}
      - alertname: VarveDiskAlmostFull
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: varve, instance: a}
            exp_annotations: {summary: "The disk of a has 5% free"}
  - interval: 1m
    input_series:
      - {series: 'varve_wal_sync_duration_seconds_bucket{job="varve", instance="a", le="0.25"}', values: 0+90x30}
      - {series: 'varve_wal_sync_duration_seconds_bucket{job="varve", instance="a", le="1"}', values: 0+100x30}
      - {series: 'varve_wal_sync_duration_seconds_bucket{job="varve", instance="a", le="+Inf"}', values: 0+100x30}
      - {series: 'varve_wal_sync_duration_seconds_bucket{job="varve", instance="b", le="0.25"}', values: 0+100x30}
      - {series: 'varve_wal_sync_duration_seconds_bucket{job="varve", instance="b", le="1"}', values: 0+100x30}
      - {series: 'varve_wal_sync_duration_seconds_bucket{job="varve", instance="b", le="+Inf"}', values: 0+100x30}
    alert_rule_test:
      - {alertname: VarveSyncSlow, eval_time: 14m}
      - alertname: VarveSyncSlow
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: varve, instance: a}
            exp_annotations: {summary: "Over 1% of the syncs of a take more than 0.5 s"}
  - interval: 1m
    input_series:
      - {series: 'varve_flush_overdue_seconds{job="varve", instance="a"}', values: 400x20}
      - {series: 'varve_flush_overdue_seconds{job="varve", instance="b"}', values: 10x20}
      - {series: 'varve_write_stalls_total{job="varve", instance="a"}', values: 0x20}
      - {series: 'varve_write_stalls_total{job="varve", instance="b"}', values: 7x20}
    alert_rule_test:
      - {alertname: VarveFlushBehind, eval_time: 14m}
      - alertname: VarveFlushBehind
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: warning, job: varve, instance: a}
            exp_annotations: {summary: "a does not flush as fast as it is written to"}
  - interval: 1m
    input_series:
      - {series: 'varve_flush_overdue_seconds{job="varve", instance="a"}', values: 0x20}
      - {series: 'varve_flush_overdue_seconds{job="varve", instance="b"}', values: 0x20}
      - {series: 'varve_write_stalls_total{job="varve", instance="a"}', values: 0+1x20}
      - {series: 'varve_write_stalls_total{job="varve", instance="b"}', values: 0 7x20}
    alert_rule_test:
      - {alertname: VarveFlushBehind, eval_time: 14m}
      - alertname: VarveFlushBehind
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: warning, job: varve, instance: a}
            exp_annotations: {summary: "a does not flush as fast as it is written to"}
  - interval: 1m
    input_series:
      - {series: 'varve_compaction_backlog_bytes{job="varve", instance="a"}', values: 2e9+1e6x90}
      - {series: 'varve_compaction_backlog_bytes{job="varve", instance="b"}', values: 9e9-1e6x90}
    alert_rule_test:
      - {alertname: VarveCompactionBehind, eval_time: 55m}
      - alertname: VarveCompactionBehind
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: warning, job: varve, instance: a}
            exp_annotations: {summary: "The compaction backlog of a is over 1 GiB and growing"}
  - interval: 1m
    input_series:
      - {series: 'varve_certificate_expiry_timestamp_seconds{job="varve", instance="a", use="cluster"}', values: 1e6x10}
      - {series: 'varve_certificate_expiry_timestamp_seconds{job="varve", instance="b", use="cluster"}', values: 2e6x10}
    alert_rule_test:
      - {alertname: VarveCertificateExpiring, eval_time: 4m}
      - alertname: VarveCertificateExpiring
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: varve, instance: a, use: cluster}
            exp_annotations: {summary: "The cluster certificate of a has under 14 days left"}
  - interval: 1m
    input_series:
      - {series: 'varve_reload_failing{job="varve", instance="a", use="tokens"}', values: 1x10}
      - {series: 'varve_reload_failing{job="varve", instance="b", use="tokens"}', values: 1 0x9}
    alert_rule_test:
      - {alertname: VarveReloadFailing, eval_time: 4m}
      - alertname: VarveReloadFailing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: varve, instance: a, use: tokens}
            exp_annotations: {summary: "a refuses its new tokens file"}
  - interval: 1m
    input_series:
      - {series: 'up{job="varve-etcd", instance="a"}', values: 0x10}
    alert_rule_test:
      - alertname: VarveProcessDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: varve-etcd, instance: a}
            exp_annotations: {summary: "a cannot be scraped"}
  - interval: 1m
    input_series:
      - {series: 'varve_etcd_writable{job="varve", instance="a"}', values: 0 1 1 0x5}
      - {series: 'varve_etcd_writable{job="varve", instance="b"}', values: 1x8}
    alert_rule_test:
      - {alertname: VarveEtcdRefusesWrites, eval_time: 4m}
      - alertname: VarveEtcdRefusesWrites
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: varve}
            exp_annotations: {summary: "etcd refuses writes, so no shard can fail over"}
  # The quota is 4 GB, so the size that coordinators report does not count.
  - interval: 1m
    input_series:
      - {series: 'etcd_mvcc_db_total_size_in_bytes{job="varve-etcd", instance="a"}', values: 3e9x9 3.6e9x9}
      - {series: 'etcd_mvcc_db_total_size_in_bytes{job="varve-etcd", instance="b"}', values: 3e9x19}
      - {series: 'etcd_server_quota_backend_bytes{job="varve-etcd", instance="a"}', values: 4e9x19}
      - {series: 'etcd_server_quota_backend_bytes{job="varve-etcd", instance="b"}', values: 4e9x19}
      - {series: 'varve_etcd_size_bytes{job="varve", instance="c"}', values: 3e9x19}
    alert_rule_test:
      - {alertname: VarveEtcdAlmostFull, eval_time: 14m}
      - alertname: VarveEtcdAlmostFull
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "etcd has used 90% of its quota"}
  - interval: 1m
    input_series:
      - {series: 'varve_etcd_size_bytes{job="varve", instance="a"}', values: 1.7e9x9 1879048192x9}
    alert_rule_test:
      - {alertname: VarveEtcdAlmostFull, eval_time: 14m}
      - alertname: VarveEtcdAlmostFull
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "etcd has used 87.5% of its quota"}
  - interval: 4m
    input_series:
      - {series: 'varve_upgrade_pending{job="varve", instance="a"}', values: 1x380}
    alert_rule_test:
      - {alertname: VarveUpgradeUnfinished, eval_time: 23h}
      - alertname: VarveUpgradeUnfinished
        eval_time: 25h
        exp_alerts:
          - exp_labels: {severity: warning, job: varve}
            exp_annotations: {summary: "The cluster still uses the formats of an earlier release"}
