{{- $keyed := or .Values.existingSecret .Values.secrets.HAWKCAST_READ_KEYS .Values.secrets.HAWKCAST_WRITE_KEYS }}
{{- if and .Values.api.replicas (not $keyed) (not .Values.allowUnauthenticated) }}
{{- fail "the API needs keys: put HAWKCAST_READ_KEYS and HAWKCAST_WRITE_KEYS in existingSecret or secrets, or set allowUnauthenticated" }}
{{- end }}
{{- if regexMatch "://[^@]*:[^@]+@" .Values.redis }}
{{- fail "the password in redis would show in every pod's description: put it in a secret, as HAWKCAST_REDIS_PASSWORD" }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "hawkcast.name" . }}-settings
  labels: {{- include "hawkcast.labels" . | nindent 4 }}
data:
  hawkcast.toml: {{ .Values.config | quote }}
{{- if .Values.secrets }}
---
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "hawkcast.name" . }}-settings
  labels: {{- include "hawkcast.labels" . | nindent 4 }}
data:
  {{- range $name, $value := .Values.secrets }}
  {{ $name }}: {{ $value | b64enc | quote }}
  {{- end }}
{{- end }}
