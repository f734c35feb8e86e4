# The image's own config. Mount yours over /etc/graphite-api.yaml, or build an image FROM this one beside it.
influxdb:
  url: ${INFLUXDB_URL:-http://dockerhost:8086}
  db: ${INFLUXDB_DB:-graphite}
  token: ${INFLUX_TOKEN:-}
  memcache:
    host: 127.0.0.1
cache:
  dir: /srv/graphite/cache
