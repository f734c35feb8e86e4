# Run `docker compose up --build` here, and open http://127.0.0.1:3000/. Every port is published on loopback only.
name: plumbago

services:
  influxdb:
    image: influxdb:1.11.8
    restart: unless-stopped
    environment:
      INFLUXDB_REPORTING_DISABLED: 'true'
      INFLUXDB_HTTP_LOG_ENABLED: 'false'
      INFLUXDB_DATA_QUERY_LOG_ENABLED: 'false'
      # Carbon's plaintext protocol, on port 2003. This also creates the database.
      INFLUXDB_GRAPHITE_0_ENABLED: 'true'
      INFLUXDB_GRAPHITE_0_DATABASE: telegraf
    ports: ['127.0.0.1:8086:8086', '127.0.0.1:2003:2003']
    volumes: ['influxdb:/var/lib/influxdb']

  telegraf:
    image: telegraf:1.36.4
    restart: unless-stopped
    hostname: apphost
    depends_on: [influxdb]
    volumes: ['./telegraf.conf:/etc/telegraf/telegraf.conf:ro']

  plumbago:
    build:
      context: ../..
      dockerfile: docker/Dockerfile
    restart: unless-stopped
    depends_on: [influxdb]
    ports: ['127.0.0.1:8888:80']
    volumes:
      - ./graphite-api.yaml:/etc/graphite-api.yaml:ro
      - ./load:/etc/plumbago/load:ro
      # The index, the cache, and the tasks' state and undelivered alerts.
      - plumbago:/srv/graphite

  grafana:
    image: grafana/grafana:12.3.3
    restart: unless-stopped
    depends_on:
      plumbago: { condition: service_healthy }
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: 'true'
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_ANALYTICS_REPORTING_ENABLED: 'false'
      GF_ANALYTICS_CHECK_FOR_UPDATES: 'false'
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: 'false'
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/host.json
    ports: ['127.0.0.1:3000:3000']
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/plumbago.yaml:ro
      - ./grafana/dashboards.yaml:/etc/grafana/provisioning/dashboards/plumbago.yaml:ro
      - ./grafana/host.json:/etc/grafana/dashboards/host.json:ro
      - grafana:/var/lib/grafana

volumes:
  influxdb:
  plumbago:
  grafana:
