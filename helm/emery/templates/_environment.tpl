{{/* What a service, or "migrate", is told. A runner is beside untrusted code, so it is told least. */}}
{{- define "emery.environment" -}}
{{- $values := .root.Values }}
{{- $runner := eq .service "sandbox-runner" }}
{{- $plain := dict "EMERY_KAFKA" (join "," $values.kafka.brokers) "EMERY_TOPIC_PREFIX" $values.kafka.topicPrefix }}
{{- $plain = merge $plain (dict "EMERY_PARTITIONS" $values.kafka.partitions "EMERY_REPLICAS" $values.kafka.replicas) }}
{{- $secret := dict "EMERY_SERVICE_TOKEN" "EMERY_SERVICE_TOKEN" }}

{{- with $values.kafka.tls }}
  {{- $_ := set $plain "EMERY_KAFKA_TLS" .enabled }}
  {{- if .caSecret }}{{ $_ = set $plain "EMERY_KAFKA_CA" "/etc/emery/kafka-ca/ca.crt" }}{{ end }}
  {{- if .clientSecret }}
    {{- $_ = set $plain "EMERY_KAFKA_CERT" "/etc/emery/kafka-client/tls.crt" }}
    {{- $_ = set $plain "EMERY_KAFKA_KEY" "/etc/emery/kafka-client/tls.key" }}
  {{- end }}
{{- end }}
{{- with $values.kafka.sasl }}{{ if .mechanism }}
  {{- $lesser := and $runner (ne .runnerUsername "") }}
  {{- $_ := set $plain "EMERY_KAFKA_SASL" .mechanism }}
  {{- $_ = set $plain "EMERY_KAFKA_USERNAME" (ternary .runnerUsername .username $lesser) }}
  {{- $_ = set $secret "EMERY_KAFKA_PASSWORD" (ternary "EMERY_KAFKA_PASSWORD_RUNNER" "EMERY_KAFKA_PASSWORD" $lesser) }}
{{- end }}{{ end }}
{{- if and $values.tls.enabled (ne .service "migrate") }}
  {{- $_ := set $plain "EMERY_TLS_CA" "/etc/emery/tls/ca.crt" }}
  {{- $_ = set $plain "EMERY_TLS_CERT" "/etc/emery/tls/tls.crt" }}
  {{- $_ = set $plain "EMERY_TLS_KEY" "/etc/emery/tls/tls.key" }}
{{- end }}
{{- with $values.otlpEndpoint }}{{ $_ := set $plain "OTEL_EXPORTER_OTLP_ENDPOINT" . }}{{ end }}

{{- if $runner }}
  {{- $_ := set $plain "EMERY_SANDBOX_BACKEND" "native" }}
  {{- $_ = set $plain "EMERY_SANDBOX_SLOTS" (get $values.services .service).slots }}
{{- else }}
  {{- $peers := dict }}
  {{- range $name := splitList " " (include "emery.withTables" .) }}
    {{- $key := printf "EMERY_POSTGRES_%s" (upper $name) }}
    {{- if eq $.service $name }}{{ $_ := set $secret "EMERY_POSTGRES" $key }}{{ end }}
    {{- if eq $.service "migrate" }}{{ $_ := set $secret $key $key }}{{ end }}
    {{- if ne $name "gateway" }}
      {{- $_ := set $peers $name (printf "%s:8470" (include "emery.host" (dict "root" $.root "service" $name))) }}
    {{- end }}
  {{- end }}
  {{- $_ := set $plain "EMERY_PEERS" $peers }}
  {{- $_ = set $plain "EMERY_RUNNERS" (list (printf "%s:8470" (include "emery.host" (dict "root" .root "service" "sandbox-runner")))) }}
  {{- $_ = set $plain "PGSSLMODE" $values.postgres.sslMode }}
  {{- if $values.postgres.caSecret }}
    {{- $_ = set $plain "PGSSLROOTCERT" "/etc/emery/postgres-ca/ca.crt" }}
  {{- else if hasPrefix "verify" $values.postgres.sslMode }}
    {{- $_ = set $plain "PGSSLROOTCERT" "/etc/ssl/certs/ca-certificates.crt" }}
  {{- end }}
  {{- $_ = set $secret "EMERY_SECRET_KEY" "EMERY_SECRET_KEY" }}
{{- end }}
{{- if eq .service "gateway" }}
  {{- $_ := set $secret "EMERY_ADMIN_KEY" "EMERY_ADMIN_KEY" }}
  {{- /* So that links to the console keep the scheme that the ingress saw. */}}
  {{- if $values.ingress.enabled }}{{ $_ = set $plain "FORWARDED_ALLOW_IPS" "*" }}{{ end }}
{{- end }}
{{- if has .service (splitList " " (include "emery.withModel" .)) }}
  {{- $_ := set $secret "ANTHROPIC_API_KEY" "ANTHROPIC_API_KEY" }}
{{- end }}

{{- range $name, $value := mergeOverwrite $plain (deepCopy $values.env) (deepCopy .own.env) }}
- name: {{ $name }}
  value: {{ kindIs "string" $value | ternary $value (toJson $value) | quote }}
{{- end }}
{{- range $name, $key := $secret }}
- name: {{ $name }}
  valueFrom:
    secretKeyRef:
      name: {{ $.root.Values.secrets.existing | default (include "emery.name" (dict "root" $.root "service" (eq $.service "migrate" | ternary "migrate" "secrets"))) }}
      key: {{ $key }}
      optional: {{ eq $key "ANTHROPIC_API_KEY" }}
{{- end }}
{{- end }}
