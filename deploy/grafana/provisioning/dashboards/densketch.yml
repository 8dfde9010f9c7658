apiVersion: 1
providers:
  - name: densketch
    type: file
    options: { path: /etc/grafana/dashboards }
