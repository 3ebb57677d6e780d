# promtool test rules config/prometheus/tests/*.yml
rule_files: [../alerts.yml]
evaluation_interval: 1m

tests:
  - name: one of two workers fails, and then the other disappears
    interval: 1m
    input_series:
      - { series: 'hawkcast_ready{component="worker", instance="a"}', values: 1x9 0x30 }
      - { series: 'hawkcast_ready{component="worker", instance="b"}', values: 1x19 stale }
      - { series: 'hawkcast_ready{component="api", instance="c"}', values: 1x29 0x10 }
    alert_rule_test:
      - { eval_time: 12m, alertname: HawkcastNotReady }
      - eval_time: 16m
        alertname: HawkcastNotReady
        exp_alerts:
          - exp_labels: { severity: warning, component: worker, instance: a }
            exp_annotations: { summary: The worker at a is not ready. Its /readyz gives the cause. }
      - { eval_time: 19m, alertname: HawkcastNoWorker }
      - eval_time: 24m
        alertname: HawkcastNoWorker
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: "No worker is ready, so events are not being counted." }
      - { eval_time: 29m, alertname: HawkcastNoApi }
      - eval_time: 34m
        alertname: HawkcastNoApi
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: No API replica is ready. }

  - name: a process restarts again and again, and then stays down
    interval: 1m
    input_series:
      - { series: 'process_start_time_seconds{job="hawkcast-api", instance="a"}', values: 1x4 2x4 3x4 4x4 }
      - { series: 'process_start_time_seconds{job="other", instance="b"}', values: 1+1x19 }
      - { series: 'up{job="hawkcast-api", instance="a"}', values: 1x19 0x10 }
      - { series: 'up{job="other", instance="b"}', values: 0x30 }
    alert_rule_test:
      - { eval_time: 12m, alertname: HawkcastRestarting }
      - eval_time: 16m
        alertname: HawkcastRestarting
        exp_alerts:
          - exp_labels: { severity: warning, job: hawkcast-api, instance: a }
            exp_annotations: { summary: a has restarted 3 times in 30 minutes. }
      - { eval_time: 22m, alertname: HawkcastUnreachable }
      - eval_time: 26m
        alertname: HawkcastUnreachable
        exp_alerts:
          - exp_labels: { severity: warning, job: hawkcast-api, instance: a }
            exp_annotations: { summary: Prometheus cannot scrape a. }

  - name: one slow worker is noticed beside a quick and busy one
    interval: 1m
    input_series:
      - { series: 'hawkcast_freshness_seconds_bucket{instance="quick", le="60.0"}', values: 0+600x20 }
      - { series: 'hawkcast_freshness_seconds_bucket{instance="quick", le="300.0"}', values: 0+600x20 }
      - { series: 'hawkcast_freshness_seconds_bucket{instance="quick", le="+Inf"}', values: 0+600x20 }
      - { series: 'hawkcast_freshness_seconds_bucket{instance="slow", le="60.0"}', values: 0x20 }
      - { series: 'hawkcast_freshness_seconds_bucket{instance="slow", le="300.0"}', values: 0+5x20 }
      - { series: 'hawkcast_freshness_seconds_bucket{instance="slow", le="+Inf"}', values: 0+5x20 }
    alert_rule_test:
      - { eval_time: 8m, alertname: HawkcastBehind }
      - eval_time: 15m
        alertname: HawkcastBehind
        exp_alerts:
          - exp_labels: { severity: warning, instance: slow }
            exp_annotations: { summary: Events wait over a minute before slow counts them. }

  - name: lag grows and is worked off, and a partition that two workers report counts once
    interval: 1m
    input_series:
      - { series: 'hawkcast_lag_messages{partition="0", instance="a"}', values: 0+10000x40 390000-10000x20 }
      - { series: 'hawkcast_lag_messages{partition="0", instance="b"}', values: 0+10000x40 390000-10000x20 }
      - { series: 'hawkcast_lag_messages{partition="1", instance="b"}', values: 5000x61 }
    alert_rule_test:
      - { eval_time: 20m, alertname: HawkcastLagGrowing }
      - eval_time: 30m
        alertname: HawkcastLagGrowing
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: "305k messages are waiting, and their number is growing." }
      - { eval_time: 55m, alertname: HawkcastLagGrowing }

  - name: one of two workers cannot read an input for a while
    interval: 1m
    input_series:
      - { series: 'hawkcast_input_held{topic="posts", cause="blocked", instance="a"}', values: 1x15 0x5 }
      - { series: 'hawkcast_input_held{topic="posts", cause="blocked", instance="b"}', values: 0x21 }
    alert_rule_test:
      - { eval_time: 5m, alertname: HawkcastInputHeld }
      - eval_time: 12m
        alertname: HawkcastInputHeld
        exp_alerts:
          - exp_labels: { severity: warning, topic: posts, cause: blocked }
            exp_annotations: { summary: "The input posts is blocked, so its messages are not counted." }
      - { eval_time: 18m, alertname: HawkcastInputHeld }

  - name: events start late and then stop
    interval: 1m
    input_series:
      - { series: 'hawkcast_events_total{type="view"}', values: 0x29 0+100x10 1000x30 }
      - { series: 'hawkcast_events_total{type="delete"}', values: 0x71 }
    alert_rule_test:
      - { eval_time: 29m, alertname: HawkcastNoEvents }
      - { eval_time: 50m, alertname: HawkcastNoEvents }
      - eval_time: 62m
        alertname: HawkcastNoEvents
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: Events have stopped arriving. }

  - name: a trickle of dead letters, and then nothing else
    interval: 1m
    input_series:
      - { series: 'hawkcast_events_total{type="view"}', values: 0+1000x20 20000x20 }
      - { series: 'hawkcast_dead_letters_total{reason="invalid_json"}', values: 0+5x41 }
    alert_rule_test:
      - { eval_time: 20m, alertname: HawkcastDeadLetters }
      - eval_time: 40m
        alertname: HawkcastDeadLetters
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: 100% of the input is rejected. }

  - name: a loss is noticed in a running worker and in one that starts with it, and clears after an hour
    interval: 1m
    input_series:
      - { series: 'hawkcast_lost_messages_total{instance="running"}', values: 0x69 40x80 }
      - { series: 'hawkcast_lost_messages_total{instance="new"}', values: _x70 40x80 }
      - { series: 'hawkcast_log_truncations_total{instance="running"}', values: 0x69 1x80 }
      - { series: 'hawkcast_log_truncations_total{instance="new"}', values: _x70 1x80 }
    alert_rule_test:
      - { eval_time: 65m, alertname: HawkcastMessagesLost }
      - eval_time: 75m
        alertname: HawkcastMessagesLost
        exp_alerts:
          - exp_labels: { severity: critical, instance: running }
            exp_annotations: &lost
              summary: Retention deleted messages before they were counted, so some counts are too low.
          - exp_labels: { severity: critical, instance: new }
            exp_annotations: *lost
      - { eval_time: 140m, alertname: HawkcastMessagesLost }
      - eval_time: 75m
        alertname: HawkcastLogTruncated
        exp_alerts:
          - exp_labels: { severity: critical, instance: running }
            exp_annotations: &truncated
              summary: A partition ends before its stored offset, so Kafka has lost messages.
          - exp_labels: { severity: critical, instance: new }
            exp_annotations: *truncated
      - { eval_time: 140m, alertname: HawkcastLogTruncated }

  - name: only server errors on the API's own routes count
    interval: 1m
    input_series:
      - { series: 'hawkcast_requests_total{route="/v1/forecast", status="200"}', values: 0+50x40 }
      - { series: 'hawkcast_requests_total{route="/v1/forecast", status="404"}', values: 0+40x40 }
      - { series: 'hawkcast_requests_total{route="/v1/events", status="503"}', values: 0x19 0+10x20 }
      - { series: 'hawkcast_requests_total{route="/readyz", status="503"}', values: 0+6x40 }
    alert_rule_test:
      - { eval_time: 19m, alertname: HawkcastApiErrors }
      - eval_time: 35m
        alertname: HawkcastApiErrors
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: 10% of API requests fail. }

  - name: forecasts become slow, while slow posts do not count
    interval: 1m
    input_series:
      - { series: 'hawkcast_request_seconds_bucket{route="/v1/forecast", le="0.25"}', values: 0+100x20 2090+90x19 }
      - { series: 'hawkcast_request_seconds_bucket{route="/v1/forecast", le="0.5"}', values: 0+100x40 }
      - { series: 'hawkcast_request_seconds_bucket{route="/v1/forecast", le="+Inf"}', values: 0+100x40 }
      - { series: 'hawkcast_request_seconds_bucket{route="/v1/events", le="0.25"}', values: 0x40 }
      - { series: 'hawkcast_request_seconds_bucket{route="/v1/events", le="0.5"}', values: 0+100x40 }
      - { series: 'hawkcast_request_seconds_bucket{route="/v1/events", le="+Inf"}', values: 0+100x40 }
    alert_rule_test:
      - { eval_time: 20m, alertname: HawkcastApiSlow }
      - eval_time: 35m
        alertname: HawkcastApiSlow
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: More than 1 in 100 forecast requests take over 250 ms. }

  - name: a webhook fails until its outbox overflows, while the topic keeps up
    interval: 1m
    input_series:
      - { series: 'hawkcast_alert_wait_seconds{instance="a", rule="viral", destination="webhook"}', values: 0+60x30 }
      - { series: 'hawkcast_alert_wait_seconds{instance="b", rule="viral", destination="webhook"}', values: 0+60x30 }
      - { series: 'hawkcast_alert_wait_seconds{instance="a", rule="viral", destination="topic"}', values: 1x30 }
      - series: 'hawkcast_alert_deliveries_total{rule="viral", destination="webhook", outcome="failed"}'
        values: 0+50x30
      - series: 'hawkcast_alert_deliveries_total{rule="viral", destination="webhook", outcome="dropped"}'
        values: 0x19 5+5x10
    alert_rule_test:
      - { eval_time: 9m, alertname: HawkcastDeliveriesFailing }
      - eval_time: 12m
        alertname: HawkcastDeliveriesFailing
        exp_alerts:
          - exp_labels: { severity: warning, rule: viral, destination: webhook }
            exp_annotations: { summary: Alerts of the rule viral are not reaching its webhook. }
      - { eval_time: 19m, alertname: HawkcastAlertsLost }
      - eval_time: 21m
        alertname: HawkcastAlertsLost
        exp_alerts:
          - exp_labels: { severity: critical, rule: viral, destination: webhook }
            exp_annotations: { summary: Some alerts of the rule viral will never reach its webhook. }

  - name: one process takes a new bundle and the other refuses it
    interval: 1m
    input_series:
      - { series: 'hawkcast_model_info{instance="a", model="view-1", target="view"}', values: 1x14 stale }
      - { series: 'hawkcast_model_info{instance="a", model="view-2", target="view"}', values: _x15 1x15 }
      - { series: 'hawkcast_model_info{instance="b", model="view-1", target="view"}', values: 1x30 }
      - { series: 'hawkcast_model_refused{instance="a"}', values: 0x30 }
      - { series: 'hawkcast_model_refused{instance="b"}', values: 0x14 1x15 }
    alert_rule_test:
      - { eval_time: 14m, alertname: HawkcastBundleRefused }
      - eval_time: 18m
        alertname: HawkcastBundleRefused
        exp_alerts:
          - exp_labels: { severity: warning, instance: b }
            exp_annotations: { summary: b refused the new bundle and serves the old one. Its log gives the reason. }
      - { eval_time: 18m, alertname: HawkcastBundlesDiffer }
      - eval_time: 26m
        alertname: HawkcastBundlesDiffer
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: 2 different bundles or targets are in use. }

  - name: the learner stops, and a process cannot read the stored models
    interval: 1m
    input_series:
      - { series: 'hawkcast_learning_state{instance="a", state="waiting"}', values: 1x9 0x20 }
      - { series: 'hawkcast_learning_state{instance="a", state="stopped"}', values: 0x9 1x20 }
      - { series: 'hawkcast_model_check_failing{instance="a"}', values: 0x9 1x20 }
    alert_rule_test:
      - { eval_time: 19m, alertname: HawkcastModelCheckFailing }
      - eval_time: 21m
        alertname: HawkcastModelCheckFailing
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: a cannot look for a new model. Its /healthz gives the reason. }
      - { eval_time: 24m, alertname: HawkcastNotLearning }
      - eval_time: 26m
        alertname: HawkcastNotLearning
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: "The learner has stopped or keeps failing, so the model is growing old." }
