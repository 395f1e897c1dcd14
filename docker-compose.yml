# A Spark standalone cluster on one machine. `docker compose run --rm submit` runs the demo on it.
x-node: &node
  build: .
  init: true
  user: spark
  working_dir: /opt/commdet
  volumes:
    - data:/data

x-health: &health
  interval: 5s
  timeout: 15s
  retries: 24

x-worker: &worker
  <<: *node
  command: scripts/node.sh worker --cores 1 --memory 2g --webui-port 8081 --work-dir /tmp/work spark://master:7077
  depends_on:
    master:
      condition: service_healthy
  healthcheck:
    <<: *health
    test: [CMD, python3, scripts/health.py, "http://localhost:8081"]

services:
  master:
    <<: *node
    hostname: master
    command: scripts/node.sh master --host master --port 7077 --webui-port 8080
    ports:
      - "127.0.0.1:8080:8080"
    healthcheck:
      <<: *health
      test: [CMD, python3, scripts/health.py, "http://localhost:8080"]

  worker-1:
    <<: *worker
    ports:
      - "127.0.0.1:8081:8081"

  worker-2:
    <<: *worker
    ports:
      - "127.0.0.1:8082:8081"

  submit:
    <<: *node
    command: scripts/cluster-demo.sh /data
    environment:
      COMMDET_MASTER: spark://master:7077
    depends_on:
      worker-1:
        condition: service_healthy
      worker-2:
        condition: service_healthy

volumes:
  data:
