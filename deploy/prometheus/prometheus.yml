global:
  scrape_interval: 15s
  evaluation_interval: 15s
  external_labels:
    # Every alert links to an entry on this page. Give the address at which its readers find docs/how-to/runbook.md.
    runbook: http://localhost:9090/user/runbook.html
    # A process alarm links to its moment on the live page. With shards, delete this: each one's own address is used.
    page: http://localhost:9741

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: plsmon  # The rules and the dashboard know the service by this name.
    authorization:
      credentials_file: /run/secrets/token
    static_configs:
      # List every shard. One that is listed and gone raises an alert; one that is discovered just vanishes.
      - targets: ["plsmon:9741"]

  - job_name: plsmon-bridge  # Delete this job if you run no bridge.
    authorization:
      credentials_file: /run/secrets/token
    static_configs:
      - targets: ["bridge:9743"]
