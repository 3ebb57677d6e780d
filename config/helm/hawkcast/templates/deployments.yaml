{{- /*
An API serves forecasts while Kafka is down, so /readyz only gates its start. As a readiness probe it would take
every replica out of the Service at once.
*/}}
{{- $components := list
  (dict "name" "api" "command" "api" "port" 8000 "started" "/readyz" "ready" "/healthz")
  (dict "name" "worker" "command" "worker" "port" 8001 "started" "/healthz" "ready" "/readyz")
  (dict "name" "learner" "command" "learn" "port" 8002 "started" "/healthz" "ready" "/readyz")
}}
{{- $name := include "hawkcast.name" . }}
{{- range $components }}
{{- $own := index $.Values .name }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $name }}-{{ .name }}
  labels:
    {{- include "hawkcast.labels" $ | nindent 4 }}
    app.kubernetes.io/component: {{ .name }}
spec:
  replicas: {{ $own.replicas }}
  progressDeadlineSeconds: {{ add $.Values.startupSeconds 300 }}
  selector:
    matchLabels:
      {{- include "hawkcast.selector" $ | nindent 6 }}
      app.kubernetes.io/component: {{ .name }}
  template:
    metadata:
      labels:
        {{- include "hawkcast.labels" $ | nindent 8 }}
        app.kubernetes.io/component: {{ .name }}
        {{- with $own.podLabels }}{{ toYaml . | nindent 8 }}{{ end }}
      annotations:
        # Settings are read once, so a change must replace the pods.
        checksum/settings: {{ include (print $.Template.BasePath "/settings.yaml") $ | sha256sum | quote }}
        {{- with $own.podAnnotations }}{{ toYaml . | nindent 8 }}{{ end }}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 40
      {{- with $.Values.serviceAccountName }}
      serviceAccountName: {{ quote . }}
      {{- end }}
      {{- with $.Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      {{- with pick $own "nodeSelector" "tolerations" "affinity" "topologySpreadConstraints" }}
      {{- toYaml . | nindent 6 }}
      {{- end }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      initContainers:
        # numba reads the code that the image has compiled only from a folder that it can also write to.
        - name: compiled-code
          {{- include "hawkcast.container" $ | nindent 10 }}
          command: [cp, -R, /home/hawkcast/.cache/numba, /cache/]
          resources: {{- toYaml $own.resources | nindent 12 }}
          volumeMounts:
            - { name: cache, mountPath: /cache }
      containers:
        - name: {{ .name }}
          {{- include "hawkcast.container" $ | nindent 10 }}
          args: [{{ .command }}, --port, "{{ .port }}"]
          ports:
            - { name: http, containerPort: {{ .port }} }
          env:
            - { name: HAWKCAST_HOST, value: 0.0.0.0 }
            - { name: HAWKCAST_CONFIG, value: /etc/hawkcast/settings/hawkcast.toml }
            - { name: HAWKCAST_KAFKA, value: {{ required "set kafka to your brokers, as HOST:PORT" $.Values.kafka | quote }} }
            - { name: HAWKCAST_REDIS, value: {{ required "set redis to your server's URL" $.Values.redis | quote }} }
            - { name: HAWKCAST_LOG_FORMAT, value: {{ $.Values.logFormat }} }
            {{- if $.Values.allowUnauthenticated }}
            - { name: HAWKCAST_ALLOW_UNAUTHENTICATED, value: "true" }
            {{- end }}
            {{- with $own.env }}{{ toYaml . | nindent 12 }}{{ end }}
          {{- with compact (list $.Values.existingSecret (ternary "" (print $name "-settings") (empty $.Values.secrets))) }}
          envFrom:
            {{- range . }}
            - secretRef: { name: {{ quote . }} }
            {{- end }}
          {{- end }}
          startupProbe:
            httpGet: { path: {{ .started }}, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: {{ div $.Values.startupSeconds 5 }}
          readinessProbe:
            httpGet: { path: {{ .ready }}, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 3
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            # Some code is compiled when it is first needed, and the process is slow to answer meanwhile.
            failureThreshold: 12
          {{- if eq .name "api" }}
          lifecycle:
            # Requests keep coming until every node has learned that the pod is going.
            preStop:
              exec:
                command: [sleep, "5"]
          {{- end }}
          resources: {{- toYaml $own.resources | nindent 12 }}
          volumeMounts:
            - { name: cache, mountPath: /home/hawkcast/.cache }
            - { name: tmp, mountPath: /tmp }
            - { name: settings, mountPath: /etc/hawkcast/settings, readOnly: true }
            {{- if $.Values.tlsSecret }}
            - { name: tls, mountPath: /etc/hawkcast/tls, readOnly: true }
            {{- end }}
      volumes:
        - { name: cache, emptyDir: {} }
        - { name: tmp, emptyDir: {} }
        - { name: settings, configMap: { name: {{ $name }}-settings } }
        {{- with $.Values.tlsSecret }}
        - { name: tls, secret: { secretName: {{ quote . }} } }
        {{- end }}
{{- end }}
