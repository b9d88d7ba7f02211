# A fleet on one machine. Give the two secrets as variables, or in a file `.env` beside this one.
name: isogenus

x-isogenus: &isogenus
  build: ..
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  stop_grace_period: 70s
  depends_on:
    postgres: { condition: service_healthy }
    owner: { condition: service_completed_successfully }
  # They must share all of /data, whose lock tells a starting process that others are writing.
  volumes: ["data:/data", "blobs:/data/blobs"]

x-store: &store
  ISOGENUS_DATABASE_URL: postgres://isogenus:${POSTGRES_PASSWORD:?}@postgres/isogenus
  ISOGENUS_SHUTDOWN_GRACE: 60s

services:
  api:
    <<: *isogenus
    command: [serve, --concurrent-jobs, "0"]
    ports: ["127.0.0.1:8080:8080"]
    environment:
      <<: *store
      ISOGENUS_API_KEYS: ${ISOGENUS_API_KEYS:?}
      ISOGENUS_RETENTION: 7d

  worker:
    <<: *isogenus
    command: [worker]
    deploy: { replicas: 2 }
    mem_limit: 4g
    environment:
      <<: *store
      ISOGENUS_MEMORY_LIMIT: 3GiB

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: isogenus
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    healthcheck:
      test: [CMD, pg_isready, --host, localhost, --username, isogenus]
      interval: 2s
      retries: 30
    volumes: ["rows:/var/lib/postgresql/data"]

  # Gives the blobs to the image's user, as a volume starts as root's.
  owner:
    image: postgres:15
    entrypoint: [chown, -R, "10001:10001", /blobs]
    volumes: ["blobs:/blobs"]

volumes:
  rows:
  data:
  blobs:
