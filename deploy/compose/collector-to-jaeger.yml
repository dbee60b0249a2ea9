# The collector merges this over ../observability/collector.yml.
exporters:
  otlp/jaeger:
    endpoint: jaeger:4317
    tls: {insecure: true}

service:
  pipelines:
    traces:
      exporters: [otlp/jaeger]
