# A trial stack, reachable from this machine only:
#
#   export MOTIFD_TOKEN=$(openssl rand -hex 32)
#   docker compose -f deploy/compose/compose.yaml up --build
#
# Produce to the topic "events" on 127.0.0.1:9092. The live page is on port 9464 and Grafana on 3000;
# the token is the password for both (Grafana's user is admin).
name: motifd

services:
  kafka:
    image: apache/kafka:4.1.1
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INTERNAL://:19092,EXTERNAL://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INTERNAL://kafka:19092,EXTERNAL://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INTERNAL:PLAINTEXT,EXTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_NUM_PARTITIONS: 6

  motifd:
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
    # The state is kept in Kafka, so that the two are always discarded together.
    command:
      - serve
      - --brokers=kafka:19092
      - --topic=events
      - --state-topic=motifd-state
      - --listen=0.0.0.0:50051
      - --http=0.0.0.0:9464
      - --token-file=/run/secrets/token
    secrets: [token]
    ports: ["127.0.0.1:50051:50051", "127.0.0.1:9464:9464"]
    depends_on: [kafka]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    secrets: [token]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../monitoring/alerts.yml:/etc/prometheus/alerts.yml:ro

  grafana:
    image: grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    secrets: [token]
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/token
    volumes:
      - ./grafana/datasources.yml:/etc/grafana/provisioning/datasources/motifd.yml:ro
      - ./grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/motifd.yml:ro
      - ../monitoring/dashboard.json:/var/lib/grafana/dashboards/motifd.json:ro

secrets:
  token:
    environment: MOTIFD_TOKEN
