{{/* Short enough for the longest suffix to fit in a DNS label. */}}
{{- define "hawkcast.name" -}}
{{- $name := ternary .Release.Name (printf "%s-hawkcast" .Release.Name) (contains "hawkcast" .Release.Name) -}}
{{- $name | trunc 51 | trimSuffix "-" -}}
{{- end -}}

{{- define "hawkcast.selector" -}}
app.kubernetes.io/name: hawkcast
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "hawkcast.labels" -}}
{{ include "hawkcast.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end -}}

{{- define "hawkcast.container" -}}
image: "{{ required "set image.repository to where you pushed the image" .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
imagePullPolicy: {{ .Values.image.pullPolicy }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
{{- end -}}
