# See docs/kubernetes.md.

image:
  # Required. No image is published: build the Dockerfile and push it to a registry of yours.
  repository: ""
  # Empty means the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# Required: HOST:PORT, separated by commas.
kafka: ""
# Required: a redis:// or rediss:// URL, without the password.
redis: ""

# The text of a settings file, for any other setting: --set-file config=hawkcast.toml
config: ""
logFormat: json

# The name of a Secret of yours. Its keys are variables, such as HAWKCAST_WRITE_KEYS and HAWKCAST_REDIS_PASSWORD.
existingSecret: ""
# The same variables, for a Secret that the chart makes. Helm keeps them in the release's history.
secrets: {}
# The name of a Secret of certificates and keys. Its files appear in /etc/hawkcast/tls.
tlsSecret: ""
# Serve without API keys, to anything that can reach the pods.
allowUnauthenticated: false

# Empty means the namespace's default account. hawkcast never calls Kubernetes, so no token is mounted.
serviceAccountName: ""

# How long a pod may take to start. On a kind of CPU that the image was not built on, it first compiles its code.
startupSeconds: 600

service:
  type: ClusterIP
  port: 8000
  annotations: {}

# Each of these three also takes env, podAnnotations, podLabels, nodeSelector, tolerations, affinity and
# topologySpreadConstraints, as Kubernetes spells them. A process uses one core, so none has a CPU limit.
api:
  replicas: 2
  resources:
    requests: { cpu: 500m, memory: 512Mi }
    limits: { memory: 2Gi }

worker:
  replicas: 2
  resources:
    requests: { cpu: 500m, memory: 512Mi }
    limits: { memory: 2Gi }

learner:
  # 0 turns learning off. A second one only stands by.
  replicas: 1
  resources:
    requests: { cpu: 250m, memory: 1Gi }
    limits: { memory: 2Gi }
