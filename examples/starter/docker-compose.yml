# Put JWT_SECRET=<a secret> in .env, then: docker compose up
# This makes one: node -p "require('crypto').randomBytes(32).toString('hex')"

services:
  redis:
    image: redis:8-alpine
    command: [redis-server, --appendonly, "yes", --appendfsync, always]
    volumes: [redis:/data]
    restart: unless-stopped

  node:
    build: .
    deploy: { replicas: 3 }
    env_file: .env
    environment:
      REDIS_URL: redis://redis:6379
      TRUST_PROXY: "1"
      ALLOW_GUESTS: ${ALLOW_GUESTS:-true}
    init: true
    restart: unless-stopped
    stop_grace_period: 30s # Above DRAIN_SECONDS.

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
  nginx:
