{{- if .Values.migrations.enabled }}
{{- $it := dict "root" . "service" "migrate" "own" .Values.defaults }}
{{- with .Values.secrets.values }}
# The job runs before the release's own Secret is made or changed.
apiVersion: v1
kind: Secret
{{ include "emery.metadata" $it }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    helm.sh/hook-weight: "-1"
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
stringData: {{- toYaml . | nindent 2 }}
---
{{- end }}
apiVersion: batch/v1
kind: Job
{{ include "emery.metadata" $it }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  backoffLimit: 2
  activeDeadlineSeconds: {{ int .Values.migrations.activeDeadlineSeconds }}
  template:
    metadata:
      labels: {{- include "emery.labels" $it | nindent 8 }}
    spec:
      restartPolicy: Never
      {{- include "emery.pod" $it | nindent 6 }}
          args: [migrate, all]
{{- end }}
