apiVersion: v1
kind: Service
metadata:
  name: {{ include "hawkcast.name" . }}
  labels: {{- include "hawkcast.labels" . | nindent 4 }}
  {{- with .Values.service.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  selector:
    {{- include "hawkcast.selector" . | nindent 4 }}
    app.kubernetes.io/component: api
  ports:
    - { name: http, port: {{ .Values.service.port }}, targetPort: http }
{{- range $component, $port := dict "api" 8000 "worker" 8001 }}
---
# One DNS record for each pod, ready or not, for Prometheus.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "hawkcast.name" $ }}-{{ $component }}-pods
  labels: {{- include "hawkcast.labels" $ | nindent 4 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "hawkcast.selector" $ | nindent 4 }}
    app.kubernetes.io/component: {{ $component }}
  ports:
    - { name: http, port: {{ $port }}, targetPort: http }
{{- end }}
