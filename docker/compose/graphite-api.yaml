search_index: /srv/graphite/index
cache:
  dir: /srv/graphite/cache
# Put scripts in load/tasks/ beside this file. The tasks' API and page need the token in /srv/graphite/tasks/token.
tasks:
  data_dir: /srv/graphite/tasks
  load: { dir: /etc/plumbago/load }
influxdb:
  url: http://influxdb:8086
  db: telegraf
  templates:
    - '*.cpu host.measurement.cpu.field'
    - '*.disk host.measurement.device.field'
    - '*.diskio host.measurement.name.field'
    - '*.net host.measurement.interface.field'
    - host.measurement.field
    # What is sent to port 2003 has no tags, and keeps its name.
    - measurement*
