# A master and five uneven workers on one machine. See docs/deployment.md.
#
#   docker compose up --detach
#   docker compose exec -T master cat /etc/csec/client/token    # the clients' token
#   docker compose up --detach --scale worker=6
#   docker compose --profile monitoring up --detach             # with Prometheus and Grafana
name: csec

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges"]

x-csec: &csec
  <<: *confined
  image: ${CSEC_IMAGE:-csec:local}
  pull_policy: never
  read_only: true
  healthcheck:
    test: [CMD, python3, -c, "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:7601/readyz')"]
    interval: 10s
    timeout: 5s
    start_period: 30s

x-worker-environment: &worker-environment
  CSEC_MASTER: master:7600
  CSEC_HTTP: "[::]:7601"
  CSEC_TOKEN_FILE: /etc/csec/worker/token

x-worker: &worker
  <<: *csec
  command: [csec-worker]
  volumes:
    - worker-token:/etc/csec/worker:ro
  depends_on:
    master:
      condition: service_healthy  # by then the token exists
  # A worker takes its threads and its room for shards from these.
  cpus: ${WORKER_CPUS:-1}
  mem_limit: ${WORKER_MEMORY:-2g}

services:
  master:
    <<: *csec
    build:
      context: .
      args:
        BASE_IMAGE: ${BASE_IMAGE:-python:3.12-slim}
    # The first start makes the tokens. Each has its own volume, so workers see only theirs.
    entrypoint:
      - sh
      - -ec
      - |
        for file in "$$CSEC_TOKEN_FILE" "$$CSEC_WORKER_TOKEN_FILE"; do
          [ -s "$$file" ] || python3 -c 'import secrets; print(secrets.token_hex())' > "$$file"
        done
        exec "$$0" "$$@"
    command: [csec-master]
    environment:
      CSEC_LISTEN: "[::]:7600"
      CSEC_HTTP: "[::]:7601"
      CSEC_DATA_DIR: /var/lib/csec
      CSEC_TOKEN_FILE: /etc/csec/client/token
      CSEC_WORKER_TOKEN_FILE: /etc/csec/worker/token
    volumes:
      - data:/var/lib/csec
      - client-token:/etc/csec/client
      - worker-token:/etc/csec/worker
    ports:
      - 127.0.0.1:7600:7600
      - 127.0.0.1:7601:7601

  worker:
    <<: *worker
    environment: *worker-environment
    deploy:
      replicas: 3

  # Stands in for an older or busier machine.
  slow-worker:
    <<: *worker
    environment:
      <<: *worker-environment
      CSEC_THROTTLE: "1000"
    deploy:
      replicas: 2

  prometheus:
    <<: *confined
    profiles: [monitoring]
    image: prom/prometheus:v3.5.0
    volumes:
      - ./deploy/compose/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./deploy/monitoring/alerts.yml:/etc/prometheus/alerts.yml:ro
      - metrics:/prometheus
    ports:
      - 127.0.0.1:9090:9090

  grafana:
    <<: *confined
    profiles: [monitoring]
    image: grafana/grafana:12.1.0
    # Anyone on this machine may look, and nobody may log in: there is no password to keep.
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/csec.json
    volumes:
      - ./deploy/compose/grafana-datasource.yml:/etc/grafana/provisioning/datasources/csec.yml:ro
      - ./deploy/compose/grafana-dashboards.yml:/etc/grafana/provisioning/dashboards/csec.yml:ro
      - ./deploy/monitoring/grafana-dashboard.json:/etc/grafana/dashboards/csec.json:ro
    ports:
      - 127.0.0.1:3000:3000

volumes:
  data:
  client-token:
  worker-token:
  metrics:
