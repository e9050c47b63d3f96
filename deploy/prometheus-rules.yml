# Alerts for a server that runs with --session-metrics. Name this file under `rule_files` in prometheus.yml.
groups:
  - name: tapwise
    rules:
      - alert: TapwiseSystemChanged
        expr: tapwise_session_health{health="changed"} == 1
        annotations:
          summary: "{{ $labels.name }} ({{ $labels.session }}) is not what it was at its baseline"
      - alert: TapwiseDataBad
        expr: tapwise_session_health{health=~"fault|no_data"} == 1
        for: 2m
        annotations:
          summary: "{{ $labels.name }} ({{ $labels.session }}): {{ $labels.health }}"
      - alert: TapwiseSessionsUnwatched
        expr: tapwise_session_metrics_omitted > 0
        for: 1h
        annotations:
          summary: "{{ $value }} sessions are beyond --session-metrics"
