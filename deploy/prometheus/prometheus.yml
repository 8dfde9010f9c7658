# Every replica must be a target of its own: behind one address, their counters would be mixed up.
# Compose resolves a service's name to all of its containers.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: densketch-snapshotter
    dns_sd_configs:
      - { names: [snapshotter], type: A, port: 9464 }
  - job_name: densketch-consumer
    dns_sd_configs:
      - { names: [consumer], type: A, port: 9464 }
