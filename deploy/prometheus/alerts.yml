# docs/how-to/alerts.md says what to do about each alert.
#
# Every snapshotter replica reports the whole stream, so rules take the max over replicas, never the sum.
# A replica that cannot read Redis repeats its last figures; `densketch_redis_up == 1` leaves it out.
groups:
  - name: densketch-service
    rules:
      - alert: DensketchSnapshotterDown
        expr: |
          group by (stream) (last_over_time(densketch_redis_up[1d])) unless group by (stream) (densketch_redis_up)
          or absent_over_time(densketch_redis_up[1d])
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No snapshotter reports on {{ or $labels.stream "any stream" }}.

      # A failed stream is tried again every 30 s, and looks well if an attempt lasts 10 s before it fails.
      - alert: DensketchStreamFailing
        expr: group by (stream, service) (max_over_time(densketch_stream_failing[2m]) == 1)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: A {{ $labels.service }} has stopped working on {{ $labels.stream }}.

      - alert: DensketchRedisUnreachable
        expr: count by (stream) (densketch_redis_up == 0)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value }} of the snapshotters of {{ $labels.stream }} cannot read Redis."

      - alert: DensketchStillWarmingUp
        expr: min by (stream) (densketch_warming_up and densketch_redis_up == 1) == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.stream }} still has no grid."

      - alert: DensketchShardMissing
        expr: max by (stream) (densketch_shards_missing and densketch_redis_up == 1) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Answers on {{ $labels.stream }} leave out {{ $value }} of its shards.

      - alert: DensketchShardStale
        expr: max by (stream) (densketch_shards_stale and densketch_redis_up == 1) > 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: Snapshots are overdue for {{ $value }} of the shards of {{ $labels.stream }}.

      - alert: DensketchLagWithoutProgress
        expr: |
          max by (stream, partition) (densketch_shard_lag and ignoring (partition) densketch_redis_up == 1) > 0
          and max by (stream, partition) (densketch_shard_next_offset)
            == max by (stream, partition) (densketch_shard_next_offset offset 2m)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Partition {{ $labels.partition }} of {{ $labels.stream }} is stuck with a lag of {{ $value }}.

  - name: densketch-data
    rules:
      # A window is judged once it is over. The wait only outlasts a verdict that late records take back.
      - alert: DensketchUnusual
        expr: max by (stream) (densketch_unusual and densketch_redis_up == 1) == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.stream }} has not looked like this before; densketch drift says what changed."

      # A loss often comes to light after an outage, when there is no sample from just an hour ago.
      - alert: DensketchRecordsLost
        expr: |
          max by (stream) (densketch_lost_offsets) - (
            max by (stream) (densketch_lost_offsets offset 1h)
            or max by (stream) (last_over_time(densketch_lost_offsets[1w] offset 1h))
            or 0 * max by (stream) (densketch_lost_offsets)
          ) > 0
        labels: { severity: critical }
        annotations:
          summary: Kafka deleted up to {{ $value | humanize }} messages of {{ $labels.stream }} before they were counted.

      - alert: DensketchTopicRewritten
        expr: |
          max by (stream) (densketch_truncations + densketch_topic_recreations)
          > max by (stream) (densketch_truncations offset 1h + densketch_topic_recreations offset 1h)
        labels: { severity: warning }
        annotations:
          summary: The topic of {{ $labels.stream }} was truncated, or deleted and made again.

      - alert: DensketchRecordsRejected
        expr: max by (stream) (densketch_recent_rejected_ratio and densketch_redis_up == 1) > 0.01
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of the latest messages of {{ $labels.stream }} were rejected."

      # Without a pinned reference a sudden change shows for about one window, so `for` must be shorter.
      - alert: DensketchColumnDrift
        expr: max by (stream) (densketch_drift_columns and densketch_redis_up == 1) > 0
        for: 5m
        labels: { severity: info }
        annotations:
          summary: Drift in {{ $value }} of the columns of {{ $labels.stream }}.

      - alert: DensketchJointDrift
        expr: max by (stream) (densketch_drift_joint_detected and densketch_redis_up == 1) == 1
        for: 5m
        labels: { severity: info }
        annotations:
          summary: Drift in how the columns of {{ $labels.stream }} go together.

      - alert: DensketchValuesLeavingGrid
        expr: |
          max by (stream, column) (densketch_column_outside_share and ignoring (column) densketch_redis_up == 1)
          > 0.05
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of {{ $labels.column }} in {{ $labels.stream }} lies beyond the fitted range."

      # Every stream starts at 1 and falls as its heap fills, and one of many columns ends near 0.
      - alert: DensketchCaptureRatioFalling
        expr: |
          max by (stream) (densketch_capture_ratio and densketch_redis_up == 1)
            < 0.8 * (max by (stream) (densketch_capture_ratio offset 1d) > 0.1)
          and max by (stream) (densketch_n offset 1d) > 1e6
        for: 30m
        labels: { severity: info }
        annotations:
          summary: The capture ratio of {{ $labels.stream }} fell to {{ $value | humanizePercentage }} within a day.
