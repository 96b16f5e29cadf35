# Two shards, with the catalog in your bucket. No volume is shared. See docs/guides/cluster.md.
# docker compose -f deploy/compose.cluster.yaml up --build --detach
name: quadprint-cluster

x-settings: &settings
  QUADPRINT_DATA: ${QUADPRINT_DATA:?set it to s3://bucket/prefix}
  AWS_ENDPOINT_URL: ${AWS_ENDPOINT_URL:-}
  AWS_ALLOW_HTTP: ${AWS_ALLOW_HTTP:-}
  AWS_REGION: ${AWS_REGION:-}
  AWS_ACCESS_KEY_ID: ${AWS_ACCESS_KEY_ID:?set it}
  AWS_SECRET_ACCESS_KEY: ${AWS_SECRET_ACCESS_KEY:?set it}
  QUADPRINT_DATABASE_URL: postgresql://postgres:${POSTGRES_PASSWORD:?set it}@postgres/postgres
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
  # A volume with no name belongs to one container.
  volumes:
    - /cache
  # The bucket, stations and webhooks are outside.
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

  postgres:
    image: postgres:17
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it}
    restart: unless-stopped
    volumes:
      - history:/var/lib/postgresql/data
    networks: [inside]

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
  shard-1: &worker
    <<: *quadprint
    command: [worker, --workers, "1", --queues, "identify,scan", --shard, 1/2]
    environment:
      <<: *settings
      QUADPRINT_HEARTBEAT_FILE: /tmp/alive
    healthcheck:
      test: [CMD, sh, -c, "find /tmp/alive -mmin -1 | grep -q ."]
      interval: 15s
      start_period: 5m

  shard-2:
    <<: *worker
    command: [worker, --workers, "1", --queues, "identify,scan", --shard, 2/2]

  ingest:
    <<: *worker
    command: [worker, --workers, "1", --queues, ingest]

  recorder:
    <<: *worker
    command: [recorder]

networks:
  inside:
    internal: true
  outside:

volumes:
  history:
  redis:
