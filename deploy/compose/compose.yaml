# The whole stack, fed by the simulated melter:  ./make-secrets.sh && docker compose up --build --detach
name: plsmon

x-confined: &confined
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local  # It rotates; the default does not.

x-from-checkout: &from-checkout
  <<: *confined
  build:
    context: ../..
    dockerfile: deploy/Dockerfile
  init: true

services:
  mosquitto:
    <<: *confined
    image: eclipse-mosquitto:2.0.22
    user: mosquitto
    entrypoint: [sh, /start-mosquitto.sh]
    stop_grace_period: 1m  # To save a deep queue.
    ports: ["${MQTT_BIND:-127.0.0.1}:1883:1883"]
    secrets: [mqtt-plsmon, mqtt-bridge, mqtt-sender, mqtt-viewer]
    volumes:
      - ./start-mosquitto.sh:/start-mosquitto.sh:ro
      - ../mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data

  plsmon:
    <<: *from-checkout
    command: [serve, /etc/plsmon/plsmon.toml]
    env_file: [secrets/token.env]
    ports: ["${WEB_BIND:-127.0.0.1}:9741:9741"]
    secrets: [mqtt-plsmon]
    volumes:
      - ./config:/etc/plsmon:ro
      - plsmon:/var/lib/plsmon
    healthcheck:
      test: [CMD, python, -c, "import http.client as h; c = h.HTTPConnection('127.0.0.1:9741'); c.request('GET', '/-/ready'); assert c.getresponse().status == 200"]
      interval: 10s
      start_period: 1m
    depends_on:
      mosquitto: {condition: service_started}
      calibrate: {condition: service_completed_successfully}

  # It runs the [[sources]] of the same file. Mount an instrument's share in place of ./inbox.
  bridge:
    <<: *from-checkout
    command: [bridge, /etc/plsmon/plsmon.toml]
    env_file: [secrets/token.env]
    environment:
      PLSMON_MQTT__USERNAME: bridge
      PLSMON_MQTT__PASSWORD_FILE: /run/secrets/mqtt-bridge
    secrets: [mqtt-bridge]
    volumes:
      - ./config:/etc/plsmon:ro
      - ./inbox:/inbox:ro
      - bridge:/var/lib/plsmon
    depends_on:
      plsmon: {condition: service_healthy}

  # Prometheus and Alertmanager ask for no login, so they are published on loopback only.
  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.external-url=http://localhost:9090
      - --web.user-assets=/runbook
    ports: ["127.0.0.1:9090:9090"]
    secrets: [token]
    volumes:
      - ../prometheus:/etc/prometheus:ro
      - ../prometheus/runbook.html:/runbook/runbook.html:ro
      - ../../docs/how-to/runbook.md:/runbook/runbook.md:ro
      - prometheus:/prometheus

  alertmanager:
    <<: *confined
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --web.external-url=http://localhost:9093
      - --cluster.listen-address=
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ../alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager

  webhook:
    <<: *from-checkout
    entrypoint: [python, /webhook.py, "0.0.0.0:9742"]
    volumes:
      - ../alertmanager/webhook.py:/webhook.py:ro

  grafana:
    <<: *confined
    image: grafana/grafana:12.3.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/plsmon.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    ports: ["${WEB_BIND:-127.0.0.1}:3000:3000"]
    secrets: [grafana]
    volumes:
      - ../grafana/datasource.yml:/etc/grafana/provisioning/datasources/plsmon.yml:ro
      - ../grafana/provider.yml:/etc/grafana/provisioning/dashboards/plsmon.yml:ro
      - ../grafana/plsmon.json:/etc/grafana/dashboards/plsmon.json:ro
      - grafana:/var/lib/grafana

  # The demo: a model for the melter unless it has one, and the melter's run over and over.
  calibrate:
    <<: *from-checkout
    restart: "no"
    entrypoint:
      - sh
      - -c
      - test -e /var/lib/plsmon/level.plsm || plsmon train /example/recipe.toml -o /var/lib/plsmon/level.plsm
    volumes:
      - ../../models/melter:/example:ro
      - plsmon:/var/lib/plsmon

  feed:
    <<: *from-checkout
    entrypoint: [sh, /feed.sh]
    environment:
      PLSMON_MQTT__URL: mqtt://mosquitto:1883
      PLSMON_MQTT__USERNAME: sender
      PLSMON_MQTT__PASSWORD_FILE: /run/secrets/mqtt-sender
      RATE: ${FEED_RATE:-1}
      TMPDIR: /tmp
    secrets: [mqtt-sender]
    volumes:
      - ./feed.sh:/feed.sh:ro
      - ../../models/melter:/example:ro
    depends_on:
      plsmon: {condition: service_healthy}

volumes:
  mosquitto:
  plsmon:
  bridge:
  prometheus:
  alertmanager:
  grafana:

secrets:
  mqtt-plsmon: {file: secrets/mqtt-plsmon}
  mqtt-bridge: {file: secrets/mqtt-bridge}
  mqtt-sender: {file: secrets/mqtt-sender}
  mqtt-viewer: {file: secrets/mqtt-viewer}
  token: {file: secrets/token}
  grafana: {file: secrets/grafana}
