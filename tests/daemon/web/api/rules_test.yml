# For `promtool test rules`. The instance "well" must raise nothing.
rule_files: [../../../../config/phasecast.rules.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="phasecast", instance="well"}', values: 1x60 }
      - { series: 'up{job="phasecast", instance="ill"}', values: 0x60 }
      - { series: 'phasecast_scheduler_up{instance="well"}', values: 1x60 }
      - { series: 'phasecast_scheduler_up{instance="ill"}', values: 0x60 }
      - { series: 'phasecast_database_up{instance="well"}', values: 1x56 0 0 0 0 }
      - { series: 'phasecast_database_up{instance="ill"}', values: 0x60 }
      - { series: 'phasecast_series{instance="well", state="ok"}', values: 9x60 }
      - { series: 'phasecast_series{instance="well", state="failed"}', values: 0x60 }
      - { series: 'phasecast_series{instance="ill", state="failed"}', values: 2x60 }
      - { series: 'phasecast_outbox_retrying{instance="well"}', values: 0x50 3x9 }
      - { series: 'phasecast_outbox_retrying{instance="ill"}', values: 3x60 }
      - { series: 'phasecast_oldest_forecast_timestamp_seconds{instance="well"}', values: -86400x60 }
      - { series: 'phasecast_oldest_forecast_timestamp_seconds{instance="ill"}', values: -200000x60 }
      - { series: 'phasecast_http_requests_total{instance="well", status="200"}', values: 0+100x60 }
      - { series: 'phasecast_http_requests_total{instance="well", status="503"}', values: 0+1x60 }
      - { series: 'phasecast_http_requests_total{instance="ill", status="200"}', values: 0+100x60 }
      - { series: 'phasecast_http_requests_total{instance="ill", status="503"}', values: 0+20x60 }
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertstate="firing"})
        eval_time: 60m
        exp_samples: [{ labels: '{instance="ill"}', value: 7 }]
