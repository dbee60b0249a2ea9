{{- if .Values.networkPolicy.enabled }}
{{- $policy := .Values.networkPolicy }}
{{- $calls := dict
  "gateway" (list "reflection" "memento" "evolver" "fitness" "advisor" "sandbox-runner")
  "evolver" (list "memento" "sandbox-runner")
  "memento" (list "evolver" "sandbox-runner") }}
{{- $brokerPorts := list }}
{{- range .Values.kafka.brokers }}{{ $brokerPorts = append $brokerPorts (dict "port" (splitList ":" . | last | int)) }}{{ end }}

{{- range $service, $_ := .Values.services }}
{{- $it := dict "root" $ "service" $service }}
{{- $outside := concat $policy.egress.dns ($policy.egress.kafka | default (list (dict "ports" (uniq $brokerPorts)))) }}
{{- $outside = concat $outside (eq $service "sandbox-runner" | ternary $policy.egress.runners $policy.egress.postgres) }}
{{- if $.Values.otlpEndpoint }}{{ $outside = concat $outside $policy.egress.telemetry }}{{ end }}
{{- if has $service (splitList " " (include "emery.withModel" .)) }}{{ $outside = concat $outside $policy.egress.model }}{{ end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "emery.metadata" $it }}
spec:
  podSelector:
    matchLabels: {{- include "emery.selector" $it | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress:
    - ports: [{port: 8470}]
      {{- if eq $service "gateway" }}
      from: {{- toYaml $policy.gatewayFrom | nindent 8 }}
      {{- else }}
      from:
        {{- range $caller, $called := $calls }}{{ if has $service $called }}
        - podSelector:
            matchLabels: {{- include "emery.selector" (dict "root" $ "service" $caller) | nindent 14 }}
        {{- end }}{{ end }}
      {{- end }}
    {{- with $policy.metricsFrom }}
    - ports: [{port: 9464}]
      from: {{- toYaml . | nindent 8 }}
    {{- end }}
  egress:
    {{- toYaml $outside | nindent 4 }}
    {{- with get $calls $service }}
    - ports: [{port: 8470}]
      to:
        {{- range . }}
        - podSelector:
            matchLabels: {{- include "emery.selector" (dict "root" $ "service" .) | nindent 14 }}
        {{- end }}
    {{- end }}
{{- end }}
{{- end }}
