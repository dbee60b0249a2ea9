{{- if and .Values.tls.enabled (not .Values.tls.existingSecret) }}
apiVersion: cert-manager.io/v1
kind: Certificate
{{ include "emery.metadata" (dict "root" . "service" "tls") }}
spec:
  secretName: {{ include "emery.tlsSecret" . }}
  issuerRef: {{- toYaml .Values.tls.issuerRef | nindent 4 }}
  dnsNames:
    {{- range $service, $_ := omit .Values.services "gateway" }}
    - {{ include "emery.host" (dict "root" $ "service" $service) }}
    {{- end }}
{{- end }}
