# A whole emulated city: `docker compose up`. docs/containers.md lists the variables and what each service does.

x-hardened: &hardened
  user: "10001:10001"
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  read_only: true
  tmpfs: [/tmp]
  ulimits:
    nofile: 16384
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

x-clearlane: &clearlane
  <<: *hardened
  image: clearlane:0.1.0
  pull_policy: never # the street's service builds it

x-environment: &environment
  # Only the street reads this, but a change must start the others afresh as well.
  CLEARLANE_SCENARIO: ${CLEARLANE_SCENARIO:-}
  CLEARLANE_CREDENTIALS: /run/clearlane
  CLEARLANE_BROKER: mqtts://mosquitto:8884
  CLEARLANE_REDIS: redis://redis:6379

x-checked: &checked
  interval: 10s
  timeout: 10s
  retries: 3
  start_period: 10m # importing a city, on a slow machine

x-after-secrets: &after-secrets
  secrets: {condition: service_completed_successfully}

x-controller: &controller
  <<: *clearlane
  command: [clearlane, controller, --network, /town, --host, 0.0.0.0]
  environment: *environment
  volumes: ["town:/town:ro", "controller-secrets:/run/clearlane:ro"]
  depends_on:
    mosquitto: {condition: service_healthy}
    redis: {condition: service_healthy}
  healthcheck:
    <<: *checked
    test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8080/healthz')"]

services:
  street:
    <<: *clearlane
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args:
        PYTHON_IMAGE: ${PYTHON_IMAGE:-python:3.11.9-slim-bookworm}
    command:
      - sh
      - -c
      - exec clearlane street --out /town --host 0.0.0.0 $${CLEARLANE_SCENARIO:+"/scenarios/$$CLEARLANE_SCENARIO"}
    environment: *environment
    volumes: ["town:/town", "./deploy/scenarios:/scenarios:ro"]
    networks: [roadside]
    healthcheck:
      <<: *checked
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 8765))"]

  secrets:
    <<: *clearlane
    restart: "no"
    command: [python, /source/deploy/docker/issue_secrets.py]
    environment: *environment
    network_mode: none
    volumes:
      - town:/town:ro
      - authority:/issued/authority
      - mosquitto-secrets:/issued/mosquitto
      - redis-secrets:/issued/redis
      - controller-secrets:/issued/controller
      - operator-secrets:/issued/operator
      - agents-secrets:/issued/agents
      - prometheus-secrets:/issued/prometheus
      - grafana-secrets:/issued/grafana
      # Mounted here first, these get an owner that is not root.
      - redis-state:/state/redis
      - prometheus-state:/state/prometheus
      - grafana-state:/state/grafana
    depends_on:
      street: {condition: service_healthy}

  mosquitto:
    <<: *hardened
    image: ${MOSQUITTO_IMAGE:-eclipse-mosquitto:2.0.20}
    entrypoint: [mosquitto, -c, /mosquitto/config/mosquitto.conf]
    volumes: ["./deploy/mosquitto:/mosquitto/config:ro", "mosquitto-secrets:/run/clearlane:ro"]
    networks: [default, roadside]
    depends_on: *after-secrets
    healthcheck:
      <<: *checked
      test: >-
        cd /run/clearlane/health &&
        mosquitto_sub -h mosquitto -p 8884 --cafile ca.pem --cert cert.pem --key key.pem -t clearlane/city/health -E

  redis:
    <<: *hardened
    image: ${REDIS_IMAGE:-redis:7.2.6-bookworm}
    entrypoint: [redis-server, /run/clearlane/redis.conf, --dir, /state, --appendonly, "yes", --save, ""]
    volumes: ["redis-state:/state", "redis-secrets:/run/clearlane:ro"]
    depends_on: *after-secrets
    healthcheck:
      <<: *checked
      test: REDISCLI_AUTH=$$(cat /run/clearlane/redis-password) redis-cli ping | grep -q PONG

  controller:
    <<: *controller
    ports: ["127.0.0.1:${CLEARLANE_PORT-8080}:8080"]

  # More of the same, without the published port: `--scale replica=3`.
  replica:
    <<: *controller
    networks:
      default:
        aliases: [controller]

  agents:
    <<: *clearlane
    command: [python, /source/deploy/docker/start_agents.py, "${CLEARLANE_AGENTS_EACH:-1000}"]
    environment:
      <<: *environment
      CLEARLANE_BROKER: mqtts://mosquitto:8883
      CLEARLANE_STATE: /tmp/state
    volumes: ["town:/town:ro", "agents-secrets:/run/clearlane:ro"]
    networks: [roadside]
    depends_on:
      mosquitto: {condition: service_healthy}
    healthcheck:
      <<: *checked
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8081/healthz')"]

  prometheus:
    <<: *hardened
    image: ${PROMETHEUS_IMAGE:-prom/prometheus:v2.55.1}
    entrypoint:
      - /bin/prometheus
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/state
      - --storage.tsdb.retention.size=2GB
    volumes: ["./deploy/prometheus:/etc/prometheus:ro", "prometheus-state:/state", "prometheus-secrets:/run/clearlane:ro"]
    ports: ["127.0.0.1:${PROMETHEUS_PORT-9090}:9090"]
    depends_on: *after-secrets
    healthcheck:
      <<: *checked
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  grafana:
    <<: *hardened
    image: ${GRAFANA_IMAGE:-grafana/grafana:11.4.0}
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/clearlane/grafana-password
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/city.json
      GF_PATHS_DATA: /state
      GF_PATHS_PLUGINS: /state/plugins
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana-state:/state
      - grafana-secrets:/run/clearlane:ro
    ports: ["127.0.0.1:${GRAFANA_PORT-3000}:3000"]
    depends_on: *after-secrets
    healthcheck:
      <<: *checked
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]

  # For commands: `docker compose run --rm operator clearlane status`.
  operator:
    <<: *clearlane
    profiles: [tools]
    restart: "no"
    environment: *environment
    volumes: ["town:/town:ro", "operator-secrets:/run/clearlane:ro"]

networks:
  default:
  roadside: # the street asks for no login, and agents need only it and the broker
    internal: true

volumes:
  town:
  authority:
  mosquitto-secrets:
  redis-secrets:
  controller-secrets:
  operator-secrets:
  agents-secrets:
  prometheus-secrets:
  grafana-secrets:
  redis-state:
  prometheus-state:
  grafana-state:
