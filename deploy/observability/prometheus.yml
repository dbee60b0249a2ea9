# Mount this file and alerts.yml in /etc/prometheus/.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # Each name resolves to all the copies of its service, so scaled ones are found too.
  - job_name: emery
    dns_sd_configs:
      - names: [gateway, reflection, memento, evolver, sandbox-runner, fitness, advisor]
        type: A
        port: 9464
        refresh_interval: 15s
