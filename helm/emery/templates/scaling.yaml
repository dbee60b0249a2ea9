{{- range $service, $_ := .Values.services }}
{{- $it := dict "root" $ "service" $service }}
{{- $own := include "emery.own" $it | fromYaml }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
{{ include "emery.metadata" $it }}
spec:
  maxUnavailable: {{ $own.maxUnavailable }}
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- include "emery.selector" $it | nindent 6 }}
{{- with $own.autoscaling }}{{ if .enabled }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
{{ include "emery.metadata" $it }}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: {{ include "emery.name" $it }}}
  minReplicas: {{ .minReplicas }}
  maxReplicas: {{ .maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: {{ .cpuPercent }}}
    {{- with .metrics }}{{ toYaml . | nindent 4 }}{{ end }}
{{- end }}{{ end }}
{{- end }}
