# The demo scene as a deployment: Mosquitto, the worker, four simulated sensors and the viewer.
#
#     docker compose up --build        then open http://127.0.0.1:8080
#
# Nothing here asks for a login, so every port is published on the host's loopback address alone.

x-service: &service
  restart: unless-stopped
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

x-program: &program
  <<: *service
  build: .
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    STREAM_FUSION_BROKER: mqtt://mosquitto:1883
  depends_on:
    mosquitto: {condition: service_healthy}

x-scene: &scene ./stream_fusion/demo:/etc/stream-fusion:ro

x-node: &node
  <<: *program
  healthcheck:
    # A node that is alive writes at least its heartbeats to its spool.
    test: [CMD-SHELL, "find /var/lib/stream-fusion -name '*.spool' -mmin -1 | grep -q ."]
    interval: 10s
    start_period: 30s

services:
  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2
    user: mosquitto
    command: mosquitto -c /mosquitto/config/mosquitto.conf
    volumes: ["./broker/compose.conf:/mosquitto/config/mosquitto.conf:ro"]
    ports: ["127.0.0.1:1883:1883"]
    healthcheck:
      test: [CMD, mosquitto_pub, -h, 127.0.0.1, -p, "1883", -t, health, -n]
      interval: 10s

  # Its command and its health check are the image's own.
  worker:
    <<: *program
    volumes: [*scene, "worker-state:/var/lib/stream-fusion"]
    ports: ["127.0.0.1:9100:9100"]

  north:
    <<: *node
    command: radar-node simulate /etc/stream-fusion/scenario.toml --node north --spool /var/lib/stream-fusion
    volumes: [*scene, "north-spool:/var/lib/stream-fusion"]

  east:
    <<: *node
    command: radar-node simulate /etc/stream-fusion/scenario.toml --node east --spool /var/lib/stream-fusion
    volumes: [*scene, "east-spool:/var/lib/stream-fusion"]

  west:
    <<: *node
    command: radar-node simulate /etc/stream-fusion/scenario.toml --node west --spool /var/lib/stream-fusion
    volumes: [*scene, "west-spool:/var/lib/stream-fusion"]

  adsb:
    <<: *node
    command: radar-node simulate /etc/stream-fusion/scenario.toml --node adsb --spool /var/lib/stream-fusion
    volumes: [*scene, "adsb-spool:/var/lib/stream-fusion"]

  viewer:
    <<: *program
    command: stream-fusion view --network /etc/stream-fusion/network.toml --host 0.0.0.0 --port 8080
    volumes: [*scene]
    ports: ["127.0.0.1:8080:8080"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8080/', timeout=4)"]
      interval: 10s
      start_period: 30s

volumes:
  worker-state:
  north-spool:
  east-spool:
  west-spool:
  adsb-spool:
