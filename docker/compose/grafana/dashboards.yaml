apiVersion: 1
providers:
  - name: Plumbago
    type: file
    options:
      path: /etc/grafana/dashboards
