# promtool test rules deploy/prometheus/tests/*.yml
# Alerts on the services. The instances a and b are two snapshotter replicas; a case with no exp_alerts expects silence.
rule_files: [../alerts.yml]
evaluation_interval: 1m

tests:
  - name: one replica may go, but not the last
    interval: 1m
    input_series:
      - { series: 'densketch_redis_up{stream="s", instance="a"}', values: 1x5 stale }
      - { series: 'densketch_redis_up{stream="s", instance="b"}', values: 1x20 stale }
      - { series: 'densketch_redis_up{stream="other", instance="c"}', values: 1x40 }
    alert_rule_test:
      - { eval_time: 20m, alertname: DensketchSnapshotterDown }
      - eval_time: 30m
        alertname: DensketchSnapshotterDown
        exp_alerts:
          - exp_labels: { severity: critical, stream: s }
            exp_annotations: { summary: "No snapshotter reports on s." }

  - name: a stream that keeps failing is named, even if it looks well between attempts
    interval: 1m
    input_series:
      - { series: 'densketch_stream_failing{stream="s", service="consumer", instance="a"}', values: 0 1 1 0 1 1 0 1 1 0x9 }
      - { series: 'densketch_stream_failing{stream="s", service="consumer", instance="b"}', values: 0x18 }
      - { series: 'densketch_stream_failing{stream="once", service="consumer", instance="a"}', values: 0x5 1 0x11 }
    alert_rule_test:
      - eval_time: 8m
        alertname: DensketchStreamFailing
        exp_alerts:
          - exp_labels: { severity: critical, stream: s, service: consumer }
            exp_annotations: { summary: "A consumer has stopped working on s." }
      - { eval_time: 12m, alertname: DensketchStreamFailing }

  - name: no snapshotter was ever scraped
    interval: 1m
    input_series:
      - { series: 'densketch_consumer_assigned_partitions{stream="s", instance="c"}', values: 4x10 }
    alert_rule_test:
      - eval_time: 6m
        alertname: DensketchSnapshotterDown
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: "No snapshotter reports on any stream." }

  - name: a replica that is cut off from Redis blames neither the consumers nor the data
    interval: 1m
    input_series:
      - { series: 'densketch_redis_up{stream="s", instance="a"}', values: 1x30 }
      - { series: 'densketch_redis_up{stream="s", instance="b"}', values: 1 0 1 1 0x26 }
      - { series: 'densketch_shards_stale{stream="s", instance="a"}', values: 0x30 }
      - { series: 'densketch_shards_stale{stream="s", instance="b"}', values: 0x4 4x25 }
      - { series: 'densketch_shard_lag{stream="s", instance="a", partition="0"}', values: 0x30 }
      - { series: 'densketch_shard_lag{stream="s", instance="b", partition="0"}', values: 9x30 }
      - { series: 'densketch_shard_next_offset{stream="s", instance="a", partition="0"}', values: 109x30 }
      - { series: 'densketch_shard_next_offset{stream="s", instance="b", partition="0"}', values: 100x30 }
      - { series: 'densketch_drift_columns{stream="s", instance="a"}', values: 0x30 }
      - { series: 'densketch_drift_columns{stream="s", instance="b"}', values: 1x30 }
    alert_rule_test:
      - { eval_time: 3m, alertname: DensketchRedisUnreachable }
      - eval_time: 30m
        alertname: DensketchRedisUnreachable
        exp_alerts:
          - exp_labels: { severity: critical, stream: s }
            exp_annotations: { summary: "1 of the snapshotters of s cannot read Redis." }
      - { eval_time: 30m, alertname: DensketchShardStale }
      - { eval_time: 30m, alertname: DensketchLagWithoutProgress }
      - { eval_time: 30m, alertname: DensketchColumnDrift }

  - name: a warm-up that does not end
    interval: 1m
    input_series:
      - { series: 'densketch_redis_up{stream="s", instance="a"}', values: 1x45 }
      - { series: 'densketch_redis_up{stream="s", instance="b"}', values: 1x45 }
      - { series: 'densketch_warming_up{stream="s", instance="a"}', values: 1x40 0x4 }
      - { series: 'densketch_warming_up{stream="s", instance="b"}', values: 1x40 0x4 }
    alert_rule_test:
      - { eval_time: 20m, alertname: DensketchStillWarmingUp }
      - eval_time: 35m
        alertname: DensketchStillWarmingUp
        exp_alerts:
          - exp_labels: { severity: warning, stream: s }
            exp_annotations: { summary: "s still has no grid." }
      - { eval_time: 43m, alertname: DensketchStillWarmingUp }

  - name: shards that are missing for longer than a start takes
    interval: 1m
    input_series:
      - { series: 'densketch_redis_up{stream="s", instance="a"}', values: 1x20 }
      - { series: 'densketch_redis_up{stream="s", instance="b"}', values: 1x20 }
      - { series: 'densketch_shards_missing{stream="s", instance="a"}', values: 4x2 0x6 2x10 }
      - { series: 'densketch_shards_missing{stream="s", instance="b"}', values: 4x2 0x6 2x10 }
    alert_rule_test:
      - { eval_time: 2m, alertname: DensketchShardMissing }
      - { eval_time: 8m, alertname: DensketchShardMissing }
      - eval_time: 16m
        alertname: DensketchShardMissing
        exp_alerts:
          - exp_labels: { severity: critical, stream: s }
            exp_annotations: { summary: "Answers on s leave out 2 of its shards." }

  - name: shards that are stale for longer than a rebalance takes
    interval: 1m
    input_series:
      - { series: 'densketch_redis_up{stream="s", instance="a"}', values: 1x15 }
      - { series: 'densketch_redis_up{stream="s", instance="b"}', values: 1x15 }
      - { series: 'densketch_shards_stale{stream="s", instance="a"}', values: 0 3 0x7 3x5 }
      - { series: 'densketch_shards_stale{stream="s", instance="b"}', values: 0 3 0x7 3x5 }
    alert_rule_test:
      - { eval_time: 1m, alertname: DensketchShardStale }
      - { eval_time: 8m, alertname: DensketchShardStale }
      - eval_time: 13m
        alertname: DensketchShardStale
        exp_alerts:
          - exp_labels: { severity: warning, stream: s }
            exp_annotations: { summary: "Snapshots are overdue for 3 of the shards of s." }

  - name: partition 0 gets stuck, while 1 is behind but moving and 2 is idle
    interval: 1m
    input_series:
      - { series: 'densketch_redis_up{stream="s", instance="a"}', values: 1x30 }
      - { series: 'densketch_redis_up{stream="s", instance="b"}', values: 1x30 }
      - { series: 'densketch_shard_lag{stream="s", instance="a", partition="0"}', values: 500x30 }
      - { series: 'densketch_shard_lag{stream="s", instance="b", partition="0"}', values: 500x30 }
      - { series: 'densketch_shard_next_offset{stream="s", instance="a", partition="0"}', values: 0+100x10 1000x19 }
      - { series: 'densketch_shard_next_offset{stream="s", instance="b", partition="0"}', values: 0 50+100x9 1000x19 }
      - { series: 'densketch_shard_lag{stream="s", instance="a", partition="1"}', values: 9000x30 }
      - { series: 'densketch_shard_lag{stream="s", instance="b", partition="1"}', values: 9000x30 }
      - { series: 'densketch_shard_next_offset{stream="s", instance="a", partition="1"}', values: 0+100x30 }
      - { series: 'densketch_shard_next_offset{stream="s", instance="b", partition="1"}', values: 0+100x30 }
      - { series: 'densketch_shard_lag{stream="s", instance="a", partition="2"}', values: 0x30 }
      - { series: 'densketch_shard_lag{stream="s", instance="b", partition="2"}', values: 0x30 }
      - { series: 'densketch_shard_next_offset{stream="s", instance="a", partition="2"}', values: 70x30 }
      - { series: 'densketch_shard_next_offset{stream="s", instance="b", partition="2"}', values: 70x30 }
    alert_rule_test:
      - { eval_time: 10m, alertname: DensketchLagWithoutProgress }
      - eval_time: 20m
        alertname: DensketchLagWithoutProgress
        exp_alerts:
          - exp_labels: { severity: critical, stream: s, partition: "0" }
            exp_annotations: { summary: "Partition 0 of s is stuck with a lag of 500." }
