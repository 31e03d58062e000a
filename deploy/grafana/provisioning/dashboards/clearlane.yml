apiVersion: 1
providers:
  - name: Clearlane
    type: file
    options:
      path: /etc/grafana/dashboards
