{{- range $service, $_ := .Values.services }}
{{- $it := dict "root" $ "service" $service }}
{{- $port := eq $service "gateway" | ternary "http" "grpc" }}
---
apiVersion: v1
kind: Service
{{ include "emery.metadata" $it }}
spec:
  {{- if eq $service "sandbox-runner" }}
  # The name gives every runner's address, so that callers can look for a free one.
  clusterIP: None
  {{- end }}
  selector: {{- include "emery.selector" $it | nindent 4 }}
  ports:
    - {name: {{ $port }}, port: 8470, targetPort: {{ $port }}}
{{- end }}
