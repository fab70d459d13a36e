apiVersion: 1
providers:
  - name: plsmon
    type: file
    options:
      path: /etc/grafana/dashboards
