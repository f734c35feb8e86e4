apiVersion: 1
datasources:
  - name: Plumbago
    uid: plumbago
    type: graphite
    access: proxy
    url: http://plumbago
    isDefault: true
    jsonData:
      graphiteVersion: '1.1'
      graphiteType: default
