{{- include "emery.checks" . }}
{{- with .Values.secrets.values }}
apiVersion: v1
kind: Secret
{{ include "emery.metadata" (dict "root" $ "service" "secrets") }}
stringData: {{- toYaml . | nindent 2 }}
{{- end }}
