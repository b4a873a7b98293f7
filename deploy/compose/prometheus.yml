global:
  scrape_interval: 10s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: motifd
    authorization:
      credentials_file: /run/secrets/token
    static_configs:
      - targets: ["motifd:9464"]
