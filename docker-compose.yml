# CATPRICE_API_KEYS=desk:$(openssl rand -hex 24) docker compose up --build --scale worker=2

x-catprice: &catprice
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 35s
  depends_on:
    redis:
      condition: service_healthy

services:
  redis:
    image: redis:7.4-alpine
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --save, "", --maxmemory, 4gb, --maxmemory-policy, noeviction]
    restart: unless-stopped
    networks: [store]
    volumes: [store:/data]
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 2s
      retries: 60

  api:
    <<: *catprice
    environment:
      CATPRICE_REDIS_URL: redis://redis:6379/0
      CATPRICE_API_KEYS: ${CATPRICE_API_KEYS:?set it to name:key}
      CATPRICE_CORS_ORIGINS: ${CATPRICE_CORS_ORIGINS:-}
    networks: [default, store]
    ports: ["${CATPRICE_PUBLISH:-127.0.0.1:8000}:8000"]

  worker:
    <<: *catprice
    command: [worker]
    environment:
      CATPRICE_REDIS_URL: redis://redis:6379/0
      CATPRICE_WORKER_PROCESSES: ${CATPRICE_WORKER_PROCESSES:-2}
    networks: [store]
    healthcheck:
      disable: true # A worker has no port. The API's /readyz counts the warm ones.

networks:
  store:
    internal: true

volumes:
  store:
