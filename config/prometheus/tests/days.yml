# promtool test rules config/prometheus/tests/*.yml
rule_files: [../alerts.yml]
evaluation_interval: 30m

tests:
  - name: coverage is low at 1h, right at 15m over two workers, and unknown at 6h
    interval: 10m
    input_series:
      - { series: 'hawkcast_scored_forecasts_total{horizon="1h", outcome="inside"}', values: 0+50x18 }
      - { series: 'hawkcast_scored_forecasts_total{horizon="1h", outcome="above"}', values: 0+50x18 }
      - { series: 'hawkcast_scored_forecasts_total{horizon="15m", outcome="inside", instance="a"}', values: 0+400x18 }
      - { series: 'hawkcast_scored_forecasts_total{horizon="15m", outcome="below", instance="b"}', values: 0+100x18 }
      - { series: 'hawkcast_scored_forecasts_total{horizon="6h", outcome="inside"}', values: 0x18 }
      - { series: 'hawkcast_scored_forecasts_total{horizon="6h", outcome="above"}', values: 0+2x18 }
    alert_rule_test:
      - { eval_time: 30m, alertname: HawkcastCoverageLow }
      - eval_time: 3h
        alertname: HawkcastCoverageLow
        exp_alerts:
          - exp_labels: { severity: warning, horizon: 1h }
            exp_annotations: { summary: The 80% interval at 1h holds 50% of outcomes. }

  - name: the error doubles at 1h on the third day, and stays the same at 15m
    interval: 1h
    input_series:
      - { series: 'hawkcast_scored_forecasts_total{horizon="1h", outcome="inside"}', values: 0+100x72 }
      - { series: 'hawkcast_scored_log_error_total{horizon="1h"}', values: 0+40x48 2000+80x23 }
      - { series: 'hawkcast_scored_forecasts_total{horizon="15m", outcome="inside"}', values: 0+100x72 }
      - { series: 'hawkcast_scored_log_error_total{horizon="15m"}', values: 0+90x72 }
    alert_rule_test:
      - { eval_time: 2d, alertname: HawkcastErrorRising }
      - eval_time: 3d
        alertname: HawkcastErrorRising
        exp_alerts:
          - exp_labels: { severity: warning, horizon: 1h }
            exp_annotations: { summary: The error at 1h is 2.0 times that of the week before. }

  - name: the mean is high at 1h, low at 6h, right at 15m over two workers, and rests on too little at 1d and 4d
    interval: 30m
    input_series:
      - { series: 'hawkcast_scored_forecasts_total{horizon="1h", outcome="inside"}', values: 0+100x16 }
      - { series: 'hawkcast_scored_expected_total{horizon="1h"}', values: 0+5300x16 }
      - { series: 'hawkcast_scored_actual_total{horizon="1h"}', values: 0+100x16 }
      - { series: 'hawkcast_scored_forecasts_total{horizon="6h", outcome="inside"}', values: 0+100x16 }
      - { series: 'hawkcast_scored_expected_total{horizon="6h"}', values: 0+100x16 }
      - { series: 'hawkcast_scored_actual_total{horizon="6h"}', values: 0+400x16 }
      - { series: 'hawkcast_scored_forecasts_total{horizon="15m", outcome="inside"}', values: 0+100x16 }
      - { series: 'hawkcast_scored_expected_total{horizon="15m", instance="a"}', values: 0+900x16 }
      - { series: 'hawkcast_scored_actual_total{horizon="15m", instance="a"}', values: 0+100x16 }
      - { series: 'hawkcast_scored_expected_total{horizon="15m", instance="b"}', values: 0+100x16 }
      - { series: 'hawkcast_scored_actual_total{horizon="15m", instance="b"}', values: 0+900x16 }
      - { series: 'hawkcast_scored_forecasts_total{horizon="1d", outcome="inside"}', values: 0+2x16 }
      - { series: 'hawkcast_scored_expected_total{horizon="1d"}', values: 0+9000x16 }
      - { series: 'hawkcast_scored_actual_total{horizon="1d"}', values: 0+100x16 }
      - { series: 'hawkcast_scored_forecasts_total{horizon="4d", outcome="inside"}', values: 0+100x16 }
      - { series: 'hawkcast_scored_expected_total{horizon="4d"}', values: 0+1x16 }
      - { series: 'hawkcast_scored_actual_total{horizon="4d"}', values: 0x16 }
    alert_rule_test:
      - { eval_time: 2h, alertname: HawkcastMeanOff }
      - eval_time: 8h
        alertname: HawkcastMeanOff
        exp_alerts:
          - exp_labels: { severity: warning, horizon: 1h }
            exp_annotations:
              summary: Forecasts for 1h expect 53.00 times what happens, so expected, preventable and priority mislead.
          - exp_labels: { severity: warning, horizon: 6h }
            exp_annotations:
              summary: Forecasts for 6h expect 0.25 times what happens, so expected, preventable and priority mislead.

  - name: the queue's picks gain half of what the rate rule's do
    interval: 30m
    input_series:
      - { series: 'hawkcast_queue_picks_total{order="preventable"}', values: 0+25x24 }
      - { series: 'hawkcast_queue_preventable_total{order="preventable"}', values: 0+500x24 }
      - { series: 'hawkcast_queue_picks_total{order="rate"}', values: 0+25x24 }
      - { series: 'hawkcast_queue_preventable_total{order="rate"}', values: 0+1000x24 }
    alert_rule_test:
      - { eval_time: 5h, alertname: HawkcastQueueBehindRate }
      - eval_time: 12h
        alertname: HawkcastQueueBehindRate
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: "The review queue is worse than sorting by rate: its top prevents 50% as much."

  - name: half of the queue's picks were removed, and the rest gain as much as the rate rule's
    interval: 30m
    input_series:
      - { series: 'hawkcast_queue_picks_total{order="preventable"}', values: 0+25x24 }
      - { series: 'hawkcast_queue_preventable_total{order="preventable"}', values: 0+500x24 }
      - { series: 'hawkcast_queue_picks_total{order="rate"}', values: 0+50x24 }
      - { series: 'hawkcast_queue_preventable_total{order="rate"}', values: 0+1000x24 }
    alert_rule_test:
      - { eval_time: 12h, alertname: HawkcastQueueBehindRate }
