# Two workers on one machine. Set ONLINE_ROBUST_TOKEN and POSTGRES_PASSWORD, then:
#   docker compose --file deploy/compose.yml up --build
name: online-robust

services:
  worker:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [--kafka, "kafka:19092"]
    environment:
      ONLINE_ROBUST_STATE: postgresql://robust@postgres/robust
      ONLINE_ROBUST_TOKEN: ${ONLINE_ROBUST_TOKEN:?choose a bearer token}
      PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    deploy:
      # The alert WorkerDown expects this many.
      replicas: 2
    ports: ["127.0.0.1:8000-8001:8000"]
    depends_on:
      kafka: {condition: service_healthy}
      postgres: {condition: service_healthy}
    restart: unless-stopped
    stop_grace_period: 1m

  kafka:
    image: apache/kafka:4.0.0
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    ports: ["127.0.0.1:9092:9092"]
    volumes: [kafka:/var/lib/kafka/data]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 15s
      timeout: 15s
      retries: 10
    restart: unless-stopped

  postgres:
    image: postgres:16
    environment:
      POSTGRES_USER: robust
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    volumes: [postgres:/var/lib/postgresql/data]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, robust]
      interval: 5s
      retries: 10
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    secrets: [token]
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus:/prometheus
    restart: unless-stopped

secrets:
  token:
    environment: ONLINE_ROBUST_TOKEN

volumes:
  kafka:
  postgres:
  prometheus:
