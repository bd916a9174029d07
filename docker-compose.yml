# Start with `make up`, which first writes random secrets to .env. See docs/operations/operating.md.

x-environment: &environment
  PLUMEWATCH_API_TOKEN: ${PLUMEWATCH_API_TOKEN:?run make up, which writes .env}
  PLUMEWATCH_SERVICE__HOST: 0.0.0.0
  PLUMEWATCH_SERVICE__PUBLIC_URL: ${PUBLIC_URL:-http://localhost:8000}
  PLUMEWATCH_SERVICE__NATS_URL: nats://nats:4222
  PLUMEWATCH_SERVICE__NATS_PASSWORD: ${NATS_PASSWORD:?run make up, which writes .env}
  PLUMEWATCH_SERVICE__S3_URL: http://seaweedfs:8333
  PLUMEWATCH_SERVICE__S3_ACCESS_KEY: ${S3_ACCESS_KEY:?run make up, which writes .env}
  PLUMEWATCH_SERVICE__S3_SECRET_KEY: ${S3_SECRET_KEY:?run make up, which writes .env}

x-common: &common
  restart: unless-stopped
  logging:
    driver: json-file
    options: {max-size: 20m, max-file: "3"}

x-plumewatch: &plumewatch
  <<: *common
  build: .
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s
  environment: *environment
  volumes:
    - ./deploy/settings:/settings:ro
  depends_on:
    nats: {condition: service_healthy}
    seaweedfs: {condition: service_healthy}

# Docker passes its own proxy settings to every container, so each health check turns them off.
x-timing: &timing
  interval: 15s
  timeout: 10s
  retries: 4
  start_period: 60s

services:
  alert:
    <<: *plumewatch
    command: plumewatch serve alert --config /settings/plumewatch.toml
    environment:
      <<: *environment
      PLUMEWATCH_SERVICE__INGEST_URL: http://ingest:8001
      PLUMEWATCH_NOTIFY__SMTP_PASSWORD: ${SMTP_PASSWORD:-}
      PLUMEWATCH_NOTIFY__WEBHOOK_URL: ${WEBHOOK_URL:-}
      PLUMEWATCH_NOTIFY__WEBHOOK_SECRET: ${WEBHOOK_SECRET:-}
    ports: ["${PUBLISH_ON:-127.0.0.1}:${PORTAL_PORT:-8000}:8000"]
    volumes:
      - ./deploy/settings:/settings:ro
      - alert:/data
    healthcheck:
      <<: *timing
      test: [CMD, python, -c, "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8000/readyz')"]

  ingest:
    <<: *plumewatch
    command: plumewatch serve ingest --config /settings/plumewatch.toml
    environment:
      <<: *environment
      PLUMEWATCH_SERVICE__INBOX: /inbox
      PLUMEWATCH_SERVICE__UV_SO2_URL: http://uv-so2:8002
      PLUMEWATCH_SERVICE__AAI_URL: http://aai:8003
      PLUMEWATCH_SERVICE__IASI_URL: http://iasi:8004
      CDSE_USERNAME: ${CDSE_USERNAME:-}
      CDSE_PASSWORD: ${CDSE_PASSWORD:-}
      EARTHDATA_TOKEN: ${EARTHDATA_TOKEN:-}
      EARTHDATA_USERNAME: ${EARTHDATA_USERNAME:-}
      EARTHDATA_PASSWORD: ${EARTHDATA_PASSWORD:-}
      EUMETSAT_CONSUMER_KEY: ${EUMETSAT_CONSUMER_KEY:-}
      EUMETSAT_CONSUMER_SECRET: ${EUMETSAT_CONSUMER_SECRET:-}
    ports: ["${PUBLISH_ON:-127.0.0.1}:${INGEST_PORT:-8001}:8001"]
    volumes:
      - ./deploy/settings:/settings:ro
      - ${INBOX:-./inbox}:/inbox:ro
    healthcheck:
      <<: *timing
      test: [CMD, python, -c, "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8001/readyz')"]

  uv-so2:
    <<: *plumewatch
    command: plumewatch serve uv-so2 --config /settings/plumewatch.toml
    healthcheck:
      <<: *timing
      test: [CMD, python, -c, "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8002/readyz')"]

  aai:
    <<: *plumewatch
    command: plumewatch serve aai --config /settings/plumewatch.toml
    healthcheck:
      <<: *timing
      test: [CMD, python, -c, "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8003/readyz')"]

  iasi:
    <<: *plumewatch
    command: plumewatch serve iasi --config /settings/plumewatch.toml
    healthcheck:
      <<: *timing
      test: [CMD, python, -c, "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8004/readyz')"]

  nats:
    <<: *common
    image: nats:2.15.1-alpine
    command: nats-server --config /etc/nats/nats.conf --addr 0.0.0.0 --store_dir /data
    environment:
      NATS_PASSWORD: ${NATS_PASSWORD:?run make up, which writes .env}
    volumes:
      - ./deploy/nats.conf:/etc/nats/nats.conf:ro
      - nats:/data
    healthcheck:
      <<: *timing
      interval: 5s
      test: [CMD, wget, -Y, "off", -q, -O, /dev/null, "http://127.0.0.1:8222/healthz"]

  # Only its S3 side leaves the container: the filer has no authentication.
  seaweedfs:
    <<: *common
    image: chrislusf/seaweedfs:4.48
    command: >-
      server -dir=/data -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false
      -master.volumeSizeLimitMB=1024 -volume.max=0 -volume.preStopSeconds=0
      -s3 -s3.ip.bind=0.0.0.0 -s3.port=8333 -s3.port.iceberg=0 -s3.port.lance=0
    environment:
      AWS_ACCESS_KEY_ID: ${S3_ACCESS_KEY:?run make up, which writes .env}
      AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?run make up, which writes .env}
    volumes:
      - seaweedfs:/data
    healthcheck:
      <<: *timing
      interval: 5s
      test: [CMD, wget, -Y, "off", -q, -O, /dev/null, "http://127.0.0.1:8333/healthz"]

  prometheus:
    <<: *common
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
      - --web.listen-address=0.0.0.0:9090
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    healthcheck:
      <<: *timing
      test: [CMD, wget, -Y, "off", -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  grafana:
    <<: *common
    image: grafana/grafana:12.1.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run make up, which writes .env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/plumewatch.json
      NO_PROXY: prometheus
      no_proxy: prometheus
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    ports: ["${PUBLISH_ON:-127.0.0.1}:${GRAFANA_PORT:-3000}:3000"]
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    healthcheck:
      <<: *timing
      test: [CMD, wget, -Y, "off", -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]

volumes:
  alert:
  grafana:
  nats:
  prometheus:
  seaweedfs:
