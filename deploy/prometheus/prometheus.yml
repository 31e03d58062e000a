global:
  scrape_interval: 15s
  # A controller spreads a scrape out, so that its decisions do not wait.
  scrape_timeout: 14s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The name resolves to every replica.
  - job_name: controller
    authorization:
      credentials_file: /run/clearlane/api-token
    dns_sd_configs:
      - names: [controller]
        type: A
        port: 8080
        refresh_interval: 10s
