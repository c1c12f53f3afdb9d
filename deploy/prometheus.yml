global:
  scrape_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: online-robust
    authorization:
      credentials_file: /run/secrets/token
    # The name has one address for each worker.
    dns_sd_configs:
      - names: [worker]
        type: A
        port: 8000
