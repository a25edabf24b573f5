# Put JWT_SECRET and POSTGRES_PASSWORD in .env, each from openssl rand -hex 32, then: docker compose up

services:
  redis:
    image: redis:8-alpine
    command: [redis-server, --appendonly, "yes", --appendfsync, always]
    volumes: [redis:/data]
    restart: unless-stopped

  postgres:
    image: postgres:17-alpine
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Put it in .env}
    volumes: [postgres:/var/lib/postgresql/data]
    healthcheck: { test: [CMD, pg_isready, --host, 127.0.0.1], interval: 2s, retries: 30 }
    restart: unless-stopped

  node:
    build: .
    deploy: { replicas: 3 }
    env_file: .env
    environment:
      REDIS_URL: redis://redis:6379
      TRUST_PROXY: "1"
      ALLOW_GUESTS: ${ALLOW_GUESTS:-true}
      DRAIN_SECONDS: ${DRAIN_SECONDS:-120} # An answer has this long to finish when its node stops.
      DATABASE_URL: postgres://postgres:${POSTGRES_PASSWORD}@postgres/postgres
    depends_on:
      postgres: { condition: service_healthy }
    init: true
    restart: unless-stopped
    stop_grace_period: 130s # Above DRAIN_SECONDS.

  nginx:
    build: { context: ., target: nginx }
    environment:
      REDIS_URL: redis://redis:6379
      APP_NAME: ${APP_NAME:-app}
      BASE_PATH: ${BASE_PATH:-}
      TRUST_PROXY: ${TRUST_PROXY:-}
      REDIS_PARTITIONS: ${REDIS_PARTITIONS:-}
      STATE_DIR: /state
    volumes: [nginx:/state]
    ports: ["127.0.0.1:8080:8080", "127.0.0.1:8443:8443"]
    init: true
    restart: unless-stopped

volumes:
  redis:
  postgres:
  nginx:
