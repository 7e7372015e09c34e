global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  # AthenaTargetDown goes by this name.
  - job_name: athena-jobs
    static_configs:
      # Every `start`, `api` and `worker` process by its own address, never through a load balancer.
      - targets: ["127.0.0.1:4053"]
