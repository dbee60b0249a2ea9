{{- with .Values.ingress }}{{ if .enabled }}
{{- $it := dict "root" $ "service" "gateway" }}
apiVersion: networking.k8s.io/v1
kind: Ingress
{{ include "emery.metadata" $it }}
  annotations: {{- toYaml .annotations | nindent 4 }}
spec:
  {{- with .className }}
  ingressClassName: {{ . }}
  {{- end }}
  {{- if .tlsSecret }}
  tls:
    - {hosts: [{{ .host | quote }}], secretName: {{ .tlsSecret }}}
  {{- end }}
  rules:
    - host: {{ required "Set ingress.host." .host | quote }}
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service: {name: {{ include "emery.name" $it }}, port: {name: http}}
{{- end }}{{ end }}
