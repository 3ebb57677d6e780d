# The whole service on one machine. See docs/deploy.md.
#
#   docker compose up --build --detach
#   docker compose --profile demo-traffic up --build --detach    # with simulated traffic

x-service: &service
  restart: unless-stopped
  logging:
    driver: local # rotates, unlike the default

x-check: &check
  interval: 10s
  timeout: 5s
  retries: 6
  start_period: 2m

x-hawkcast: &hawkcast
  <<: *service
  build: .
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s
  working_dir: /models # so that BUNDLE names a folder in it, and can be empty
  volumes:
    - ${MODELS_DIR:-./models}:/models:ro
  depends_on:
    kafka:
      condition: service_healthy
    redis:
      condition: service_healthy

x-settings: &settings
  HAWKCAST_KAFKA: kafka:19092
  HAWKCAST_REDIS: redis://redis:6379
  HAWKCAST_HOST: 0.0.0.0 # inside the container; `ports` decides who can reach it
  # An empty value leaves a setting at its default. Add any other setting here.
  HAWKCAST_MODEL: ${BUNDLE:-}
  HAWKCAST_TARGET: ${HAWKCAST_TARGET:-}
  HAWKCAST_HORIZONS: ${HAWKCAST_HORIZONS:-}
  HAWKCAST_REVIEW_DELAY_SECONDS: ${HAWKCAST_REVIEW_DELAY_SECONDS:-}
  HAWKCAST_REVIEW_WINDOW_SECONDS: ${HAWKCAST_REVIEW_WINDOW_SECONDS:-}
  HAWKCAST_PARTITIONS: ${HAWKCAST_PARTITIONS:-}
  HAWKCAST_LOG_LEVEL: ${HAWKCAST_LOG_LEVEL:-}
  HAWKCAST_LOG_FORMAT: ${HAWKCAST_LOG_FORMAT:-}
  HAWKCAST_INPUTS: ${HAWKCAST_INPUTS:-}
  HAWKCAST_SCHEMA_REGISTRY: ${HAWKCAST_SCHEMA_REGISTRY:-}
  HAWKCAST_SCHEMA_REGISTRY_USERNAME: ${HAWKCAST_SCHEMA_REGISTRY_USERNAME:-}
  HAWKCAST_SCHEMA_REGISTRY_PASSWORD: ${HAWKCAST_SCHEMA_REGISTRY_PASSWORD:-}
  HAWKCAST_SCHEMA_REGISTRY_TOKEN: ${HAWKCAST_SCHEMA_REGISTRY_TOKEN:-}
  HAWKCAST_SCHEMA_REGISTRY_CA_FILE: ${HAWKCAST_SCHEMA_REGISTRY_CA_FILE:-}
  HAWKCAST_SCHEMA_REGISTRY_CERT_FILE: ${HAWKCAST_SCHEMA_REGISTRY_CERT_FILE:-}
  HAWKCAST_SCHEMA_REGISTRY_KEY_FILE: ${HAWKCAST_SCHEMA_REGISTRY_KEY_FILE:-}
  HAWKCAST_ALERTS: ${HAWKCAST_ALERTS:-}
  HAWKCAST_WEBHOOK_SECRET: ${HAWKCAST_WEBHOOK_SECRET:-}

services:
  kafka:
    <<: *service
    image: apache/kafka:4.1.1
    environment:
      CLUSTER_ID: aGF3a2Nhc3QtY29tcG9zZQ
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      # INTERNAL is for the other containers, EXTERNAL for programs on this machine.
      KAFKA_LISTENERS: INTERNAL://0.0.0.0:19092,EXTERNAL://0.0.0.0:9092,CONTROLLER://127.0.0.1:9093
      KAFKA_ADVERTISED_LISTENERS: INTERNAL://kafka:19092,EXTERNAL://127.0.0.1:${KAFKA_PORT:-9092}
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INTERNAL:PLAINTEXT,EXTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_LOG_RETENTION_HOURS: "168"
      # Otherwise an early client could create the predictions topic without compaction.
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "3"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    ports:
      - 127.0.0.1:${KAFKA_PORT:-9092}:9092
    volumes:
      - kafka:/var/lib/kafka/data
    stop_grace_period: 1m
    healthcheck:
      <<: *check
      # The port opens once the broker can serve. Kafka's own tools would start a JVM for every check.
      test: [CMD, bash, -c, ": < /dev/tcp/127.0.0.1/19092"]

  redis:
    <<: *service
    image: redis:7.4.7-alpine
    command: >-
      redis-server --bind 0.0.0.0 --port 6379 --protected-mode no --dir /data
      --appendonly yes --appendfsync everysec --save ""
      --maxmemory ${REDIS_MAXMEMORY:-2gb} --maxmemory-policy noeviction
    volumes:
      - redis:/data
    stop_grace_period: 1m
    healthcheck:
      <<: *check
      test: [CMD, redis-cli, -e, -h, 127.0.0.1, -p, "6379", ping]

  worker:
    <<: *hawkcast
    command: [worker, --port, "8001"]
    environment: *settings
    healthcheck:
      <<: *check
      test: [CMD, curl, --silent, --fail-with-body, --noproxy, "*", "http://127.0.0.1:8001/readyz"]

  api:
    <<: *hawkcast
    command: [api, --port, "8000"]
    environment:
      <<: *settings
      HAWKCAST_READ_KEYS: ${HAWKCAST_READ_KEYS:-}
      HAWKCAST_WRITE_KEYS: ${HAWKCAST_WRITE_KEYS:-}
      # Safe while the port is published on loopback only. Keys are enforced as soon as any is set.
      HAWKCAST_ALLOW_UNAUTHENTICATED: "true"
      HAWKCAST_ALLOWED_HOSTS: ${HAWKCAST_ALLOWED_HOSTS:-api}
    ports:
      - 127.0.0.1:${API_PORT:-8000}:8000
    healthcheck:
      <<: *check
      test: [CMD, curl, --silent, --fail-with-body, --noproxy, "*", "http://127.0.0.1:8000/readyz"]

  # Its sample and its models are in Redis. The API reports on it, at /v1/models and /metrics.
  learner:
    <<: *hawkcast
    command: [learn, --port, "8002"]
    environment: *settings
    cpu_shares: 128 # training yields to the other containers
    healthcheck:
      <<: *check
      test: [CMD, curl, --silent, --fail-with-body, --noproxy, "*", "http://127.0.0.1:8002/readyz"]

  demo-traffic:
    <<: *hawkcast
    profiles: [demo-traffic]
    restart: "no" # every start sends a simulated history
    command: [demo, --traffic-only, --kafka, "kafka:19092"]
    environment:
      HAWKCAST_PARTITIONS: ${HAWKCAST_PARTITIONS:-}
    volumes: []

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --web.listen-address=0.0.0.0:9090
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=30d
    ports:
      - 127.0.0.1:${PROMETHEUS_PORT:-9090}:9090
    volumes:
      - ./config/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    healthcheck:
      <<: *check
      test: [CMD, wget, -q, -Y, "off", -O, "-", "http://127.0.0.1:9090/-/ready"]

  grafana:
    <<: *service
    image: grafana/grafana:12.3.3
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:-admin}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/pipeline.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    ports:
      - 127.0.0.1:${GRAFANA_PORT:-3000}:3000
    volumes:
      - ./config/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./config/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./config/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on:
      prometheus:
        condition: service_healthy
    healthcheck:
      <<: *check
      test: [CMD, wget, -q, -Y, "off", -O, "-", "http://127.0.0.1:3000/api/health"]

volumes:
  kafka:
  redis:
  prometheus:
  grafana:
