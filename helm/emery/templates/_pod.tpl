{{/* What the services' pods and the migration's have in common. It ends inside the container. */}}
{{- define "emery.pod" -}}
{{- $values := .root.Values }}
{{- $certificates := dict "kafka-ca" $values.kafka.tls.caSecret "kafka-client" $values.kafka.tls.clientSecret }}
{{- if ne .service "sandbox-runner" }}{{ $_ := set $certificates "postgres-ca" $values.postgres.caSecret }}{{ end }}
{{- if and $values.tls.enabled (ne .service "migrate") }}{{ $_ := set $certificates "tls" (include "emery.tlsSecret" .root) }}{{ end -}}
automountServiceAccountToken: false
{{- /* A Service named emery would otherwise set EMERY_PORT. */}}
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  seccompProfile: {type: RuntimeDefault}
{{- range $field := list "runtimeClassName" "nodeSelector" "tolerations" "affinity" }}{{ with get $.own $field }}
{{ dict $field . | toYaml }}
{{- end }}{{ end }}
{{- with $values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ . }}
  {{- end }}
{{- end }}
volumes:
  - {name: data, emptyDir: {sizeLimit: {{ .own.scratchSize }}}}
  - {name: tmp, emptyDir: {sizeLimit: {{ .own.scratchSize }}}}
  {{- range $name, $secret := $certificates }}{{ if $secret }}
  - name: {{ $name }}
    secret:
      secretName: {{ $secret }}
      defaultMode: 288  # 0440
      {{- if hasSuffix "-ca" $name }}
      items: [{key: ca.crt, path: ca.crt}]
      {{- end }}
  {{- end }}{{ end }}
containers:
  - name: {{ .service }}
    image: "{{ $values.image.repository }}:{{ $values.image.tag | default .root.Chart.AppVersion }}"
    imagePullPolicy: {{ $values.image.pullPolicy }}
    env: {{- include "emery.environment" . | trim | nindent 6 }}
    resources: {{- toYaml .own.resources | nindent 6 }}
    terminationMessagePolicy: FallbackToLogsOnError
    securityContext:
      allowPrivilegeEscalation: false
      readOnlyRootFilesystem: true
      capabilities: {drop: [ALL]}
    volumeMounts:
      - {name: data, mountPath: /var/lib/emery}
      - {name: tmp, mountPath: /tmp}
      {{- range $name, $secret := $certificates }}{{ if $secret }}
      - {name: {{ $name }}, mountPath: /etc/emery/{{ $name }}, readOnly: true}
      {{- end }}{{ end }}
{{- end }}
