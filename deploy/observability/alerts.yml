# docs/observability.md says what to do about each.
groups:
  - name: emery
    rules:
      - alert: EmeryServiceDown
        expr: max by (component) (max_over_time(emery_ready[1d])) unless max by (component) (emery_ready) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "No copy of {{ $labels.component }} is ready."

      - alert: EmeryNotScraped
        expr: absent(emery_ready)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus can't reach any of Emery's services."

      - alert: EmeryDependencyDown
        expr: min by (component, dependency) (emery_dependency_up) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.component }} gets no answer from {{ $labels.dependency }}."

      - alert: EmeryServerErrors
        expr: >
          sum(rate(emery_http_request_duration_seconds_count{status=~"5.."}[5m]))
          / sum(rate(emery_http_request_duration_seconds_count[5m])) > 0.02
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests get a 5xx."

      - alert: EmeryConsumerLagging
        expr: max by (component, topic) (emery_consumer_lag) > 5000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.component }} is {{ $value }} records behind on a partition of {{ $labels.topic }}."

      - alert: EmeryConsumerStalled
        expr: >
          max by (component) (min_over_time(emery_consumer_lag{topic="events"}[5m])) > 0
          and sum by (component) (increase(emery_records_consumed_total[5m])) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.component }} has records waiting and reads none."

      - alert: EmeryOutboxBackedUp
        expr: max by (component) (emery_outbox_depth) > 500
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} of {{ $labels.component }}'s events have yet to reach Kafka."

      - alert: EmeryDeadLetters
        expr: sum by (component) (increase(emery_dead_letters_total[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.component }} couldn't handle a record."

      - alert: EmeryJobsWaiting
        expr: max by (component, kind) (emery_job_wait_seconds) > 600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A {{ $labels.kind }} job in {{ $labels.component }} has waited {{ $value | humanizeDuration }}."

      - alert: EmeryJobsFailing
        expr: sum by (component, kind) (increase(emery_job_failures_total[30m])) > 2
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.kind }} jobs in {{ $labels.component }} meet internal errors."

      - alert: EmeryModelDown
        expr: >
          sum(increase(emery_model_calls_total{outcome="outage"}[15m]))
          / sum(increase(emery_model_calls_total[15m])) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Most calls to the model end in an outage."

      - alert: EmerySandboxSaturated
        expr: sum by (lane) (avg_over_time(emery_sandbox_queued[5m])) > sum by (lane) (emery_sandbox_slots)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "More {{ $labels.lane }} runs wait than the runners have slots."
