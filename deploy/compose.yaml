# A fleet on one machine. Give the three secrets as variables, or in a file `.env` beside this one.
name: isogenus

x-isogenus: &isogenus
  build: ..
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  stop_grace_period: 70s
  depends_on:
    postgres: { condition: service_healthy }
    s3: { condition: service_started }

x-store: &store
  ISOGENUS_DATABASE_URL: postgres://isogenus:${POSTGRES_PASSWORD:?}@postgres/isogenus
  ISOGENUS_STORAGE_URL: s3://isogenus
  ISOGENUS_SHUTDOWN_GRACE: 60s
  AWS_ENDPOINT: http://s3:9000
  AWS_ALLOW_HTTP: "true"
  AWS_ACCESS_KEY_ID: isogenus
  AWS_SECRET_ACCESS_KEY: ${S3_SECRET:?}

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

  # It serves each folder in /data as a bucket.
  s3:
    image: rclone/rclone:1.71
    restart: unless-stopped
    command: [serve, s3, /data, --addr, ":9000", --auth-key, "isogenus,${S3_SECRET:?}"]
    volumes: ["blobs:/data/isogenus"]

volumes:
  rows:
  blobs:
