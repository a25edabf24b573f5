global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: kit
    # Under compose, the name `node` resolves to every replica.
    dns_sd_configs:
      - names: [node]
        type: A
        port: 3000
        refresh_interval: 5s
