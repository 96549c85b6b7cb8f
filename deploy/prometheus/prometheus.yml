# The rules and the dashboard expect these two job names.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

# Each daemon's `metrics` must be an address that Prometheus can reach.
scrape_configs:
  - job_name: mgc
    static_configs:
      - targets: ["192.0.2.1:9440", "192.0.2.2:9440"]
  - job_name: im-mgw
    static_configs:
      - targets: ["192.0.2.10:9441", "192.0.2.11:9441"]
