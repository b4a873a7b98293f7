apiVersion: 1
providers:
  - name: motifd
    type: file
    options:
      path: /var/lib/grafana/dashboards
