# export QUADPRINT_MANAGE_KEYS=$(openssl rand -hex 24)
# docker compose -f deploy/compose.yaml up --build --detach --scale worker=4
name: quadprint

x-settings: &settings
  QUADPRINT_REDIS_URL: redis://redis:6379
  QUADPRINT_ALLOWED_NETWORKS: ${QUADPRINT_ALLOWED_NETWORKS:-}

x-quadprint: &quadprint
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  restart: unless-stopped
  # Longer than the 25 s for which a stopped worker lets its jobs finish.
  stop_grace_period: 40s
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  tmpfs: [/tmp]
  volumes:
    - data:/data
  # Stations, webhooks and the `url` of a job are outside.
  networks: [inside, outside]
  depends_on:
    redis:
      condition: service_healthy

services:
  redis:
    image: valkey/valkey:9
    command: [valkey-server, --dir, /data, --appendonly, "yes", --appendfsync, always,
              --maxmemory, "${REDIS_MAXMEMORY:-1gb}", --maxmemory-policy, noeviction, --save, ""]
    restart: unless-stopped
    volumes:
      - redis:/data
    networks: [inside]
    healthcheck:
      test: [CMD, valkey-cli, ping]
      interval: 2s
      retries: 60

  api:
    <<: *quadprint
    command: [api]
    environment:
      <<: *settings
      QUADPRINT_MANAGE_KEYS: ${QUADPRINT_MANAGE_KEYS:?set it to a secret of 16 characters or more}
      QUADPRINT_IDENTIFY_KEYS: ${QUADPRINT_IDENTIFY_KEYS:-}
    ports:
      - ${QUADPRINT_PUBLISH:-127.0.0.1:8000}:8000

  # One core for each replica. They agree through Redis on which core is whose.
  worker: &worker
    <<: *quadprint
    command: [worker, --workers, "1"]
    environment:
      <<: *settings
      QUADPRINT_HEARTBEAT_FILE: /tmp/alive
    healthcheck:
      test: [CMD, sh, -c, "find /tmp/alive -mmin -1 | grep -q ."]
      interval: 15s
      start_period: 5m

  recorder:
    <<: *worker
    command: [recorder]

networks:
  inside:
    internal: true
  outside:

volumes:
  data:
  redis:
