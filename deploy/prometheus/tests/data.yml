# promtool test rules deploy/prometheus/tests/*.yml
# Alerts on the records. The instances a and b are two snapshotter replicas; a case with no exp_alerts expects silence.
rule_files: [../alerts.yml]
evaluation_interval: 5m

tests:
  - name: an unusual window pages once, and not from a replica that cannot read Redis
    interval: 5m
    input_series:
      - { series: 'densketch_redis_up{stream="s", instance="a"}', values: 1x8 }
      - { series: 'densketch_redis_up{stream="s", instance="b"}', values: 1x3 0x4 }
      - { series: 'densketch_unusual{stream="s", instance="a"}', values: 0 0 1 1 0x4 }
      - { series: 'densketch_unusual{stream="s", instance="b"}', values: 0 0 1x6 }
    alert_rule_test:
      - { eval_time: 5m, alertname: DensketchUnusual }
      - eval_time: 15m
        alertname: DensketchUnusual
        exp_alerts:
          - exp_labels: { severity: critical, stream: s }
            exp_annotations: { summary: "s has not looked like this before; densketch drift says what changed." }
      - { eval_time: 35m, alertname: DensketchUnusual }

  - name: a loss is reported for an hour, once and not doubled
    interval: 5m
    input_series:
      - { series: 'densketch_lost_offsets{stream="s", instance="a"}', values: 0x23 700x24 }
      - { series: 'densketch_lost_offsets{stream="s", instance="b"}', values: 0x23 700x24 }
    alert_rule_test:
      - { eval_time: 110m, alertname: DensketchRecordsLost }
      - eval_time: 125m
        alertname: DensketchRecordsLost
        exp_alerts:
          - exp_labels: { severity: critical, stream: s }
            exp_annotations: { summary: "Kafka deleted up to 700 messages of s before they were counted." }
      - { eval_time: 190m, alertname: DensketchRecordsLost }

  - name: a loss during an outage of the snapshotters, after an older loss
    interval: 5m
    input_series:
      - { series: 'densketch_lost_offsets{stream="s", instance="a"}', values: 100x24 stale }
      - { series: 'densketch_lost_offsets{stream="s", instance="b"}', values: _x72 350x24 }
    alert_rule_test:
      - { eval_time: 115m, alertname: DensketchRecordsLost }
      - eval_time: 365m
        alertname: DensketchRecordsLost
        exp_alerts:
          - exp_labels: { severity: critical, stream: s }
            exp_annotations: { summary: "Kafka deleted up to 250 messages of s before they were counted." }
      - { eval_time: 430m, alertname: DensketchRecordsLost }

  - name: a loss before the first scrape
    interval: 5m
    input_series:
      - { series: 'densketch_lost_offsets{stream="s", instance="a"}', values: 40x6 }
      - { series: 'densketch_lost_offsets{stream="s", instance="b"}', values: 40x6 }
    alert_rule_test:
      - eval_time: 5m
        alertname: DensketchRecordsLost
        exp_alerts:
          - exp_labels: { severity: critical, stream: s }
            exp_annotations: { summary: "Kafka deleted up to 40 messages of s before they were counted." }

  - name: a new replica and a rebuild are no loss
    interval: 5m
    input_series:
      - { series: 'densketch_lost_offsets{stream="s", instance="a"}', values: 100x30 0x10 }
      - { series: 'densketch_lost_offsets{stream="s", instance="b"}', values: _x20 100x10 0x10 }
    alert_rule_test:
      - { eval_time: 110m, alertname: DensketchRecordsLost }
      - { eval_time: 170m, alertname: DensketchRecordsLost }

  - name: the topic is truncated, and later made again
    interval: 5m
    input_series:
      - { series: 'densketch_truncations{stream="s", instance="a"}', values: 0x17 1x42 }
      - { series: 'densketch_truncations{stream="s", instance="b"}', values: 0x17 1x42 }
      - { series: 'densketch_topic_recreations{stream="s", instance="a"}', values: 0x47 1x12 }
      - { series: 'densketch_topic_recreations{stream="s", instance="b"}', values: 0x47 1x12 }
    alert_rule_test:
      - { eval_time: 80m, alertname: DensketchTopicRewritten }
      - eval_time: 95m
        alertname: DensketchTopicRewritten
        exp_alerts:
          - exp_labels: { severity: warning, stream: s }
            exp_annotations: { summary: "The topic of s was truncated, or deleted and made again." }
      - { eval_time: 200m, alertname: DensketchTopicRewritten }
      - eval_time: 245m
        alertname: DensketchTopicRewritten
        exp_alerts:
          - exp_labels: { severity: warning, stream: s }
            exp_annotations: { summary: "The topic of s was truncated, or deleted and made again." }

  - name: a few bad records are borne, and many are not
    interval: 5m
    input_series:
      - { series: 'densketch_redis_up{stream="s", instance="a"}', values: 1x8 }
      - { series: 'densketch_redis_up{stream="s", instance="b"}', values: 1x8 }
      - { series: 'densketch_recent_rejected_ratio{stream="s", instance="a"}', values: 0.008x4 0.25x3 }
      - { series: 'densketch_recent_rejected_ratio{stream="s", instance="b"}', values: 0.008x4 0.25x3 }
    alert_rule_test:
      - { eval_time: 20m, alertname: DensketchRecordsRejected }
      - eval_time: 35m
        alertname: DensketchRecordsRejected
        exp_alerts:
          - exp_labels: { severity: warning, stream: s }
            exp_annotations: { summary: "25% of the latest messages of s were rejected." }

  - name: columns drift for one window, and later only their dependence does
    interval: 5m
    input_series:
      - { series: 'densketch_redis_up{stream="s", instance="a"}', values: 1x12 }
      - { series: 'densketch_redis_up{stream="s", instance="b"}', values: 1x12 }
      - { series: 'densketch_drift_columns{stream="s", instance="a"}', values: 0 0 2 2 0x8 }
      - { series: 'densketch_drift_columns{stream="s", instance="b"}', values: 0 0 2 2 0x8 }
      - { series: 'densketch_drift_joint_detected{stream="s", instance="a"}', values: 0x6 1x5 }
      - { series: 'densketch_drift_joint_detected{stream="s", instance="b"}', values: 0x6 1x5 }
    alert_rule_test:
      - { eval_time: 5m, alertname: DensketchColumnDrift }
      - eval_time: 15m
        alertname: DensketchColumnDrift
        exp_alerts:
          - exp_labels: { severity: info, stream: s }
            exp_annotations: { summary: "Drift in 2 of the columns of s." }
      - { eval_time: 15m, alertname: DensketchJointDrift }
      - { eval_time: 45m, alertname: DensketchColumnDrift }
      - eval_time: 45m
        alertname: DensketchJointDrift
        exp_alerts:
          - exp_labels: { severity: info, stream: s }
            exp_annotations: { summary: "Drift in how the columns of s go together." }

  - name: one of two columns leaves the grid
    interval: 5m
    input_series:
      - { series: 'densketch_redis_up{stream="s", instance="a"}', values: 1x12 }
      - { series: 'densketch_redis_up{stream="s", instance="b"}', values: 1x12 }
      - { series: 'densketch_column_outside_share{stream="s", instance="a", column="price"}', values: 0.001x5 0.4x6 }
      - { series: 'densketch_column_outside_share{stream="s", instance="b", column="price"}', values: 0.001x5 0.4x6 }
      - { series: 'densketch_column_outside_share{stream="s", instance="a", column="age"}', values: 0.03x12 }
      - { series: 'densketch_column_outside_share{stream="s", instance="b", column="age"}', values: 0.03x12 }
    alert_rule_test:
      - { eval_time: 25m, alertname: DensketchValuesLeavingGrid }
      - eval_time: 50m
        alertname: DensketchValuesLeavingGrid
        exp_alerts:
          - exp_labels: { severity: warning, stream: s, column: "price" }
            exp_annotations: { summary: "40% of price in s lies beyond the fitted range." }

  - name: the capture ratio of a settled stream falls
    interval: 5m
    input_series:
      - { series: 'densketch_redis_up{stream="s", instance="a"}', values: 1x320 }
      - { series: 'densketch_redis_up{stream="s", instance="b"}', values: 1x320 }
      - { series: 'densketch_n{stream="s", instance="a"}', values: 5000000+1000x320 }
      - { series: 'densketch_n{stream="s", instance="b"}', values: 5000000+1000x320 }
      - { series: 'densketch_capture_ratio{stream="s", instance="a"}', values: 0.9x290 0.85x9 0.5x19 }
      - { series: 'densketch_capture_ratio{stream="s", instance="b"}', values: 0.9x290 0.85x9 0.5x19 }
    alert_rule_test:
      - { eval_time: 24h55m, alertname: DensketchCaptureRatioFalling }
      - eval_time: 26h
        alertname: DensketchCaptureRatioFalling
        exp_alerts:
          - exp_labels: { severity: info, stream: s }
            exp_annotations: { summary: "The capture ratio of s fell to 50% within a day." }

  - name: that of a young stream, or of one where it was always small, may fall
    interval: 5m
    input_series:
      - { series: 'densketch_redis_up{stream="s", instance="a"}', values: 1x320 }
      - { series: 'densketch_redis_up{stream="s", instance="b"}', values: 1x320 }
      - { series: 'densketch_n{stream="s", instance="a"}', values: 1000+1000x320 }
      - { series: 'densketch_n{stream="s", instance="b"}', values: 1000+1000x320 }
      - { series: 'densketch_capture_ratio{stream="s", instance="a"}', values: 1x40 0.4x279 }
      - { series: 'densketch_capture_ratio{stream="s", instance="b"}', values: 1x40 0.4x279 }
      - { series: 'densketch_redis_up{stream="wide", instance="c"}', values: 1x320 }
      - { series: 'densketch_n{stream="wide", instance="c"}', values: 5000000+1000x320 }
      - { series: 'densketch_capture_ratio{stream="wide", instance="c"}', values: 0.004x40 0.001x279 }
    alert_rule_test:
      - { eval_time: 26h, alertname: DensketchCaptureRatioFalling }
