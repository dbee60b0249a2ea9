{{- range $service, $_ := .Values.services }}
{{- $it := dict "root" $ "service" $service }}
{{- $own := include "emery.own" $it | fromYaml }}
---
apiVersion: apps/v1
kind: Deployment
{{ include "emery.metadata" $it }}
spec:
  {{- if not $own.autoscaling.enabled }}
  replicas: {{ $own.replicas }}
  {{- end }}
  {{- if eq $service "sandbox-runner" }}
  # Callers find runners through DNS, whose answers may be cached for 30 s.
  minReadySeconds: 35
  {{- end }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 25%}
  selector:
    matchLabels: {{- include "emery.selector" $it | nindent 6 }}
  template:
    metadata:
      labels: {{- include "emery.labels" $it | nindent 8 }}
      annotations:
        {{- $scraped := dict "prometheus.io/scrape" "true" "prometheus.io/port" "9464" }}
        {{- mergeOverwrite $scraped $own.podAnnotations | toYaml | nindent 8 }}
        {{- with $.Values.secrets.values }}
        checksum/secrets: {{ toYaml . | sha256sum }}
        {{- end }}
    spec:
      terminationGracePeriodSeconds: 40
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "emery.selector" $it | nindent 14 }}
      {{- include "emery.pod" (set $it "own" $own) | nindent 6 }}
          args: [serve, {{ $service }}]
          ports:
            - {name: {{ eq $service "gateway" | ternary "http" "grpc" }}, containerPort: 8470}
            - {name: metrics, containerPort: 9464}
          # Over plain HTTP, since Kubernetes' gRPC probes can't speak TLS.
          startupProbe:
            httpGet: {path: /live, port: metrics}
            periodSeconds: 2
            failureThreshold: 90
          livenessProbe:
            httpGet: {path: /live, port: metrics}
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /ready, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            # Calls keep coming until every node has heard that this pod is going.
            preStop:
              exec: {command: [sleep, "5"]}
{{- end }}
