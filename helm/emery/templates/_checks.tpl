{{/* What the schema can't say, or not clearly. The services check an existing Secret as they start. */}}
{{- define "emery.checks" -}}
{{- $values := .Values }}
{{- if eq (empty $values.secrets.existing) (empty $values.secrets.values) }}
  {{- fail "Set either secrets.existing or secrets.values. There are no default secrets." }}
{{- end }}
{{- with $values.secrets.values }}{{ include "emery.checkSecrets" $ }}{{ end }}
{{- if and $values.tls.enabled (not (or $values.tls.existingSecret $values.tls.issuerRef)) }}
  {{- fail "Set tls.existingSecret or tls.issuerRef, or turn tls.enabled off if a service mesh encrypts the calls." }}
{{- end }}
{{- if and (not $values.kafka.tls.enabled) (or $values.kafka.tls.caSecret $values.kafka.tls.clientSecret) }}
  {{- fail "kafka.tls.caSecret and kafka.tls.clientSecret need kafka.tls.enabled." }}
{{- end }}
{{- range $place := concat (list $values $values.defaults) (values $values.services) }}
  {{- range $name, $_ := $place.env }}
    {{- if regexMatch "^(EMERY_(SERVICE_TOKEN|SECRET_KEY|ADMIN_KEY|POSTGRES.*|KAFKA_PASSWORD.*)|ANTHROPIC_API_KEY)$" (upper $name) }}
      {{- fail (printf "%s is a secret. Put it under secrets, not env." $name) }}
    {{- end }}
  {{- end }}
{{- end }}
{{- end }}

{{- define "emery.checkSecrets" -}}
{{- $given := .Values.secrets.values }}
{{- $own := list "EMERY_SERVICE_TOKEN" "EMERY_SECRET_KEY" "EMERY_ADMIN_KEY" }}
{{- $needed := $own }}
{{- range splitList " " (include "emery.withTables" .) }}{{ $needed = append $needed (printf "EMERY_POSTGRES_%s" (upper .)) }}{{ end }}
{{- with .Values.kafka.sasl }}{{ if .mechanism }}
  {{- $needed = append $needed "EMERY_KAFKA_PASSWORD" }}
  {{- if .runnerUsername }}{{ $needed = append $needed "EMERY_KAFKA_PASSWORD_RUNNER" }}{{ end }}
{{- end }}{{ end }}
{{- range $needed }}
  {{- if not (get $given .) }}{{ fail (printf "secrets.values.%s is not set." .) }}{{ end }}
{{- end }}
{{- $placeholder := `(?i)change.?(me|this|it)|replace.?(me|this|with)|placeholder|example|default|insecure|password|secret|your[-_ ]|^<.*>$|^\$[{(]|^0?123456789` }}
{{- range $name := $own }}{{ range $value := splitList "," (get $given $name) }}
  {{- $value = trim $value }}
  {{- if or (lt (len $value) 16) (regexMatch $placeholder $value) (eq $value (repeat (len $value) (trunc 1 $value))) }}
    {{- fail (printf "secrets.values.%s is short or a placeholder. Make one with `openssl rand -hex 32`." $name) }}
  {{- end }}
{{- end }}{{ end }}
{{- /* Kafka and PostgreSQL issue their own passwords, so those are held to no length. */}}
{{- range $name := $needed }}{{ if not (has $name $own) }}
  {{- $password := get $given $name }}
  {{- if hasPrefix "EMERY_POSTGRES_" $name }}
    {{- $password = regexReplaceAll `^[^:]*://[^:]*:|@$` (regexFind `^[^:]*://[^:@/]*:[^@]*@` $password) "" }}
  {{- end }}
  {{- if regexMatch $placeholder $password }}{{ fail (printf "The password in secrets.values.%s is a placeholder." $name) }}{{ end }}
{{- end }}{{ end }}
{{- end }}
