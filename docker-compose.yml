# Emery on one machine. First make its secrets: (umask 077; deploy/new-secrets > .env)
# docs/deploy.md has the rest.

x-any: &any
  EMERY_KAFKA: kafka:9092
  EMERY_SERVICE_TOKEN: ${EMERY_SERVICE_TOKEN:?make .env with deploy/new-secrets}
  EMERY_LOG_LEVEL: ${EMERY_LOG_LEVEL:-INFO}
  OTEL_EXPORTER_OTLP_ENDPOINT: ${OTEL_EXPORTER_OTLP_ENDPOINT:-}

x-trusted: &trusted
  <<: *any
  EMERY_SECRET_KEY: ${EMERY_SECRET_KEY:?make .env with deploy/new-secrets}
  EMERY_RUNNERS: '["sandbox-runner:8470"]'
  EMERY_PEERS: >-
    {"reflection": "reflection:8470", "memento": "memento:8470", "evolver": "evolver:8470",
    "fitness": "fitness:8470", "advisor": "advisor:8470"}

x-with-model: &with-model
  <<: *trusted
  ANTHROPIC_API_KEY: ${ANTHROPIC_API_KEY:-}
  ANTHROPIC_BASE_URL: ${ANTHROPIC_BASE_URL:-}
  EMERY_MODEL: ${EMERY_MODEL:-}

x-process: &process
  image: ${EMERY_IMAGE:-emery:local}
  restart: unless-stopped
  stop_grace_period: 30s
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: &logging {driver: json-file, options: {max-size: 20m, max-file: "5"}}

x-service: &service
  <<: *process
  networks: [default, database]
  depends_on:
    kafka: {condition: service_started}
    postgres: {condition: service_healthy}

x-observer: &observer
  profiles: [observability]
  restart: unless-stopped
  logging: *logging

services:
  gateway:
    <<: *service
    build:
      context: .
      args: {BASE: "${EMERY_BASE:-python:3.11-slim-bookworm}"}
    command: serve gateway
    ports: ["${EMERY_PUBLISH:-127.0.0.1:8470}:8470"]
    environment:
      <<: *trusted
      EMERY_ADMIN_KEY: ${EMERY_ADMIN_KEY:?make .env with deploy/new-secrets}
      EMERY_POSTGRES: postgresql://emery_gateway:${GATEWAY_DB_PASSWORD}@postgres/emery

  reflection:
    <<: *service
    command: serve reflection
    environment:
      <<: *with-model
      EMERY_POSTGRES: postgresql://emery_reflection:${REFLECTION_DB_PASSWORD}@postgres/emery

  memento:
    <<: *service
    command: serve memento
    environment:
      <<: *with-model
      EMERY_POSTGRES: postgresql://emery_memento:${MEMENTO_DB_PASSWORD}@postgres/emery

  evolver:
    <<: *service
    command: serve evolver
    environment:
      <<: *with-model
      EMERY_POSTGRES: postgresql://emery_evolver:${EVOLVER_DB_PASSWORD}@postgres/emery

  fitness:
    <<: *service
    command: serve fitness
    environment:
      <<: *trusted
      EMERY_POSTGRES: postgresql://emery_fitness:${FITNESS_DB_PASSWORD}@postgres/emery

  advisor:
    <<: *service
    command: serve advisor
    environment:
      <<: *with-model
      EMERY_POSTGRES: postgresql://emery_advisor:${ADVISOR_DB_PASSWORD}@postgres/emery

  # Beside untrusted code, so it has no database, secret key or model key.
  sandbox-runner:
    <<: *process
    command: serve sandbox-runner
    depends_on: [kafka]
    mem_limit: ${EMERY_RUNNER_MEMORY:-3g}
    pids_limit: 2048
    environment:
      <<: *any
      EMERY_SANDBOX_BACKEND: native
      EMERY_SANDBOX_SLOTS: ${EMERY_SANDBOX_SLOTS:-2}

  kafka:
    image: apache/kafka:4.4.0
    restart: unless-stopped
    stop_grace_period: 30s
    logging: *logging
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      # With no replica, only a flush keeps the log from falling behind PostgreSQL in a power cut.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: 1
      KAFKA_OFFSETS_RETENTION_MINUTES: 52560000
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0

  postgres:
    image: postgres:18
    restart: unless-stopped
    logging: *logging
    command: postgres -c max_connections=200
    shm_size: 256m
    networks: [database]
    volumes:
      - postgres:/var/lib/postgresql
      - ./deploy/postgres/roles.sql:/docker-entrypoint-initdb.d/roles.sql:ro
    environment:
      POSTGRES_DB: emery
      POSTGRES_INITDB_ARGS: --encoding=UTF8 --locale-provider=builtin --builtin-locale=C.UTF-8
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?make .env with deploy/new-secrets}
      GATEWAY_DB_PASSWORD: ${GATEWAY_DB_PASSWORD:?}
      REFLECTION_DB_PASSWORD: ${REFLECTION_DB_PASSWORD:?}
      MEMENTO_DB_PASSWORD: ${MEMENTO_DB_PASSWORD:?}
      EVOLVER_DB_PASSWORD: ${EVOLVER_DB_PASSWORD:?}
      FITNESS_DB_PASSWORD: ${FITNESS_DB_PASSWORD:?}
      ADVISOR_DB_PASSWORD: ${ADVISOR_DB_PASSWORD:?}
    healthcheck:
      # Over TCP, which is closed until the roles are made.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]
      interval: 3s
      retries: 60

  collector:
    <<: *observer
    image: otel/opentelemetry-collector:0.135.0
    command: [--config=/etc/emery/collector.yml, --config=/etc/emery/to-jaeger.yml]
    volumes:
      - ./deploy/observability/collector.yml:/etc/emery/collector.yml:ro
      - ./deploy/compose/collector-to-jaeger.yml:/etc/emery/to-jaeger.yml:ro

  # Keeps its latest traces, in memory.
  jaeger:
    <<: *observer
    image: jaegertracing/jaeger:2.10.0

  prometheus:
    <<: *observer
    image: prom/prometheus:v3.5.0
    volumes:
      - prometheus:/prometheus
      - ./deploy/observability/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./deploy/observability/alerts.yml:/etc/prometheus/alerts.yml:ro

  grafana:
    <<: *observer
    image: grafana/grafana:12.1.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?make .env with deploy/new-secrets}
    volumes:
      - ./deploy/observability/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/observability/grafana/provisioning/datasources/prometheus.yml:/etc/grafana/provisioning/datasources/prometheus.yml:ro
      - ./deploy/compose/jaeger-source.yml:/etc/grafana/provisioning/datasources/jaeger.yml:ro

networks:
  database: {internal: true}

volumes:
  kafka:
  postgres:
  prometheus:
