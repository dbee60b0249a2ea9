apiVersion: 1
providers:
  - name: Emery
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards
