# For the OpenTelemetry Collector. It prints each span; to keep them, add your trace store as an exporter.
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: ${env:OTLP_LISTEN:-0.0.0.0:4317}

processors:
  memory_limiter:
    check_interval: 5s
    limit_mib: 256
  batch: {}

exporters:
  debug:
    verbosity: normal

service:
  pipelines:
    traces:
      receivers: [otlp]
      processors: [memory_limiter, batch]
      exporters: [debug]
