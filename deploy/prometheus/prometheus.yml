global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

# Compose's DNS gives one address for each replica of a service.
scrape_configs:
  - job_name: alert
    dns_sd_configs: [{names: [alert], type: A, port: 8000, refresh_interval: 15s}]
  - job_name: ingest
    dns_sd_configs: [{names: [ingest], type: A, port: 8001, refresh_interval: 15s}]
  - job_name: uv-so2
    dns_sd_configs: [{names: [uv-so2], type: A, port: 8002, refresh_interval: 15s}]
  - job_name: aai
    dns_sd_configs: [{names: [aai], type: A, port: 8003, refresh_interval: 15s}]
  - job_name: iasi
    dns_sd_configs: [{names: [iasi], type: A, port: 8004, refresh_interval: 15s}]
