{{/* A template that is about one service takes (dict "root" $ "service" NAME). */}}

{{- define "emery.prefix" -}}
{{ ternary .Release.Name (printf "%s-emery" .Release.Name) (contains "emery" .Release.Name) | trunc 47 | trimSuffix "-" }}
{{- end }}

{{- define "emery.name" -}}
{{ include "emery.prefix" .root }}-{{ .service }}
{{- end }}

{{- define "emery.host" -}}
{{ include "emery.name" . }}.{{ .root.Release.Namespace }}.svc
{{- end }}

{{- define "emery.selector" -}}
app.kubernetes.io/name: emery
app.kubernetes.io/instance: {{ .root.Release.Name | quote }}
app.kubernetes.io/component: {{ .service }}
{{- end }}

{{- define "emery.labels" -}}
{{ include "emery.selector" . }}
app.kubernetes.io/version: {{ .root.Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .root.Release.Service }}
{{- end }}

{{- define "emery.metadata" -}}
metadata:
  name: {{ include "emery.name" . }}
  namespace: {{ .root.Release.Namespace | quote }}
  labels: {{- include "emery.labels" . | nindent 4 }}
{{- end }}

{{/* The service's values over the defaults, as YAML. */}}
{{- define "emery.own" -}}
{{ mergeOverwrite (deepCopy .root.Values.defaults) (deepCopy (get .root.Values.services .service)) | toYaml }}
{{- end }}

{{- define "emery.tlsSecret" -}}
{{ .Values.tls.existingSecret | default (printf "%s-tls" (include "emery.prefix" .)) }}
{{- end }}

{{- define "emery.withTables" -}} gateway reflection memento evolver fitness advisor {{- end }}
{{- define "emery.withModel" -}} reflection memento evolver advisor {{- end }}
