# Prometheus rules that watch phasecast itself. List this file under rule_files, and scrape
# /metrics as the job "phasecast". Alerts about the series go to the config's sinks instead.

groups:
  - name: phasecast
    rules:
      - alert: PhasecastDown
        expr: up{job="phasecast"} == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: phasecast does not answer.

      - alert: PhasecastSchedulerStopped
        expr: phasecast_scheduler_up == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Nothing is being forecast; restart the daemon.

      - alert: PhasecastDatabaseAway
        expr: phasecast_database_up == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: phasecast cannot read its database; its log says why.

      - alert: PhasecastSeriesFailing
        expr: phasecast_series{state="failed"} > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} series have failed; `phasecast status` says why."

      - alert: PhasecastAlertsUndelivered
        expr: phasecast_outbox_retrying > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: A sink refuses its messages; `phasecast status` says why.

      # For series whose period is a day. Allow two of your longest period.
      - alert: PhasecastForecastOld
        expr: time() - phasecast_oldest_forecast_timestamp_seconds > 2 * 86400
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: A series has had no new forecast for two days; mend its source, or pause it.

      - alert: PhasecastRequestsFailing
        expr: |
          sum by (job, instance) (rate(phasecast_http_requests_total{status=~"5.."}[10m]))
            / sum by (job, instance) (rate(phasecast_http_requests_total[10m])) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Over 5% of HTTP requests fail.
