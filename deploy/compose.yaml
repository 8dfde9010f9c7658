# The whole system on one host. docs/how-to/deploy.md says how to make the .env file with the three secrets.
name: densketch

x-service: &service
  image: densketch:1.0.0
  pull_policy: never
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes: ["kernels:/var/cache/densketch"]
  # Docker's 10 s would not always cover the last snapshot and leaving the consumer group.
  stop_grace_period: 60s
  depends_on:
    kafka: { condition: service_healthy }
    redis: { condition: service_healthy }

x-addresses: &addresses
  DENSKETCH_KAFKA: kafka:19092
  DENSKETCH_REDIS: redis://:${REDIS_PASSWORD:?set it in deploy/.env}@redis:6379/0
  # A list, a,b. Set it empty to go by the pattern alone.
  DENSKETCH_TOPIC: ${DENSKETCH_TOPIC-events}
  DENSKETCH_TOPIC_PATTERN: ${DENSKETCH_TOPIC_PATTERN:-}

services:
  consumer:
    <<: *service
    build: { context: .., dockerfile: deploy/Dockerfile }
    command: [consumer]
    deploy: { replicas: 2 }
    environment:
      <<: *addresses
      # An empty variable leaves the default.
      DENSKETCH_FEATURES: ${DENSKETCH_FEATURES:-}
      DENSKETCH_TIME_FIELD: ${DENSKETCH_TIME_FIELD:-}
      DENSKETCH_SEGMENT_BY: ${DENSKETCH_SEGMENT_BY:-}
      DENSKETCH_WINDOW: ${DENSKETCH_WINDOW:-}
      DENSKETCH_RETENTION: ${DENSKETCH_RETENTION:-}
      DENSKETCH_SNAPSHOT_INTERVAL: ${DENSKETCH_SNAPSHOT_INTERVAL:-}

  snapshotter:
    <<: *service
    command: [snapshotter]
    environment:
      <<: *addresses
      DENSKETCH_TOKEN: ${DENSKETCH_TOKEN:?set it in deploy/.env}
    ports: ["127.0.0.1:9464:9464"]

  kafka:
    image: apache/kafka:4.1.0
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:19093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_LISTENERS: INTERNAL://0.0.0.0:19092,HOST://0.0.0.0:9092,CONTROLLER://kafka:19093
      KAFKA_ADVERTISED_LISTENERS: INTERNAL://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INTERNAL:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_NUM_PARTITIONS: 4
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: 1
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    stop_grace_period: 60s
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 30s
      timeout: 20s
      start_period: 2m

  redis:
    image: redis:7.4-alpine
    restart: unless-stopped
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --maxmemory-policy
      - noeviction
      - --requirepass
      - ${REDIS_PASSWORD:?set it in deploy/.env}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in deploy/.env}
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s
      start_period: 1m

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in deploy/.env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/densketch.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  kernels:
  kafka:
  redis:
  prometheus:
  grafana:
