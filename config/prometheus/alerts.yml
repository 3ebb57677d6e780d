# docs/monitoring.md says what to do about each alert. Their unit tests are in tests/.
groups:
  - name: hawkcast-processes
    rules:
      # `absent` also covers a container that has left service discovery, and so has no `up` series.
      - alert: HawkcastNoWorker
        expr: absent(hawkcast_ready{component="worker"} == 1)
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: No worker is ready, so events are not being counted.

      - alert: HawkcastNoApi
        expr: absent(hawkcast_ready{component="api"} == 1)
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: No API replica is ready.

      - alert: HawkcastNotReady
        expr: hawkcast_ready == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The {{ $labels.component }} at {{ $labels.instance }} is not ready. Its /readyz gives the cause.

      - alert: HawkcastUnreachable
        expr: up{job=~"hawkcast.*"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Prometheus cannot scrape {{ $labels.instance }}.

      - alert: HawkcastRestarting
        expr: changes(process_start_time_seconds{job=~"hawkcast.*"}[30m]) >= 3
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has restarted {{ $value }} times in 30 minutes."

  - name: hawkcast-pipeline
    rules:
      # The worst worker, since one slow worker finishes few batches and would vanish among the others.
      - alert: HawkcastBehind
        expr: histogram_quantile(0.5, rate(hawkcast_freshness_seconds_bucket[5m])) > 60
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Events wait over a minute before {{ $labels.instance }} counts them.

      # `max`, since two workers can report one partition during a rebalance.
      - alert: HawkcastLagGrowing
        expr: |
          sum(max by (partition) (hawkcast_lag_messages))
            > sum(max by (partition) (hawkcast_lag_messages offset 10m))
            > 100000
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanize }} messages are waiting, and their number is growing."

      - alert: HawkcastInputHeld
        expr: max by (topic, cause) (hawkcast_input_held) == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The input {{ $labels.topic }} is {{ $labels.cause }}, so its messages are not counted.

      - alert: HawkcastNoEvents
        expr: sum(rate(hawkcast_events_total[15m])) == 0 and sum(increase(hawkcast_events_total[1d])) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Events have stopped arriving.

      - alert: HawkcastDeliveriesFailing
        expr: max by (rule, destination) (hawkcast_alert_wait_seconds) > 300
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Alerts of the rule {{ $labels.rule }} are not reaching its {{ $labels.destination }}.

      - alert: HawkcastAlertsLost
        expr: sum by (rule, destination) (increase(hawkcast_alert_deliveries_total{outcome=~"dropped|expired"}[1h])) > 0
        labels: { severity: critical }
        annotations:
          summary: Some alerts of the rule {{ $labels.rule }} will never reach its {{ $labels.destination }}.

      - alert: HawkcastDeadLetters
        expr: |
          sum(rate(hawkcast_dead_letters_total[5m]))
            / (sum(rate(hawkcast_dead_letters_total[5m])) + sum(rate(hawkcast_events_total[5m])))
            > 0.01
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of the input is rejected."

      # A worker finds a gap as it starts, often before its first scrape. `increase` alone would never see that rise.
      - alert: HawkcastMessagesLost
        expr: |
          increase(hawkcast_lost_messages_total[1h]) > 0
            or (hawkcast_lost_messages_total > 0 unless last_over_time(hawkcast_lost_messages_total[1h] offset 1h))
        labels: { severity: critical }
        annotations:
          summary: Retention deleted messages before they were counted, so some counts are too low.

      - alert: HawkcastLogTruncated
        expr: |
          increase(hawkcast_log_truncations_total[1h]) > 0
            or (hawkcast_log_truncations_total > 0 unless last_over_time(hawkcast_log_truncations_total[1h] offset 1h))
        labels: { severity: critical }
        annotations:
          summary: A partition ends before its stored offset, so Kafka has lost messages.

  - name: hawkcast-serving
    rules:
      - alert: HawkcastApiErrors
        expr: |
          sum(rate(hawkcast_requests_total{route=~"/v1/.+", status=~"5.."}[5m]))
            / sum(rate(hawkcast_requests_total{route=~"/v1/.+"}[5m]))
            > 0.01
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value | humanizePercentage }} of API requests fail."

      - alert: HawkcastApiSlow
        expr: |
          histogram_quantile(0.99, sum by (le) (rate(hawkcast_request_seconds_bucket{route="/v1/forecast"}[5m]))) > 0.25
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: More than 1 in 100 forecast requests take over 250 ms.

  - name: hawkcast-model
    rules:
      - alert: HawkcastBundleRefused
        expr: hawkcast_model_refused == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} refused the new bundle and serves the old one. Its log gives the reason."

      - alert: HawkcastModelCheckFailing
        expr: hawkcast_model_check_failing == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot look for a new model. Its /healthz gives the reason."

      - alert: HawkcastNotLearning
        expr: count(hawkcast_learning_state{state=~"stopped|failing"} == 1) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The learner has stopped or keeps failing, so the model is growing old.

      - alert: HawkcastBundlesDiffer
        expr: count(count by (model, target) (hawkcast_model_info)) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} different bundles or targets are in use."

      # The 200 keeps chance from firing these two.
      - alert: HawkcastCoverageLow
        expr: |
          sum by (horizon) (increase(hawkcast_scored_forecasts_total{outcome="inside"}[6h]))
            / (sum by (horizon) (increase(hawkcast_scored_forecasts_total[6h])) >= 200)
            < 0.65
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: The 80% interval at {{ $labels.horizon }} holds {{ $value | humanizePercentage }} of outcomes.

      # Whole days, so that the daily cycle cancels out.
      - alert: HawkcastErrorRising
        expr: |
          (
            sum by (horizon) (increase(hawkcast_scored_log_error_total[1d]))
              / (sum by (horizon) (increase(hawkcast_scored_forecasts_total[1d])) >= 200)
          ) / (
            sum by (horizon) (increase(hawkcast_scored_log_error_total[7d] offset 1d))
              / (sum by (horizon) (increase(hawkcast_scored_forecasts_total[7d] offset 1d)) >= 200)
          ) > 1.25
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: The error at {{ $labels.horizon }} is {{ $value | printf "%.1f" }} times that of the week before.

      # A few large items decide a sum, so these two look at whole days and leave room for luck.
      - alert: HawkcastMeanOff
        expr: |
          sum by (horizon) (increase(hawkcast_scored_expected_total[1d]))
            / clamp_min(sum by (horizon) (increase(hawkcast_scored_actual_total[1d])), 1)
          and sum by (horizon) (increase(hawkcast_scored_forecasts_total[1d])) >= 200
          and (
            sum by (horizon) (increase(hawkcast_scored_expected_total[1d]))
              > 2 * clamp_min(sum by (horizon) (increase(hawkcast_scored_actual_total[1d])), 100)
            or sum by (horizon) (increase(hawkcast_scored_actual_total[1d]))
              > 2 * clamp_min(sum by (horizon) (increase(hawkcast_scored_expected_total[1d])), 100)
          )
        for: 3h
        labels: { severity: warning }
        annotations:
          summary: >-
            Forecasts for {{ $labels.horizon }} expect {{ $value | printf "%.2f" }} times what happens,
            so expected, preventable and priority mislead.

      - alert: HawkcastQueueBehindRate
        expr: |
          (
            sum(increase(hawkcast_queue_preventable_total{order="preventable"}[2d]))
              / (sum(increase(hawkcast_queue_picks_total{order="preventable"}[2d])) >= 200)
          ) / (
            (sum(increase(hawkcast_queue_preventable_total{order="rate"}[2d])) >= 200)
              / (sum(increase(hawkcast_queue_picks_total{order="rate"}[2d])) >= 200)
          ) < 0.8
        for: 3h
        labels: { severity: warning }
        annotations:
          summary: >-
            The review queue is worse than sorting by rate: its top prevents {{ $value | humanizePercentage }} as much.
