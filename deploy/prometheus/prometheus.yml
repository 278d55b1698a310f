# To merge into the centre's own Prometheus. The rules expect this job name.

rule_files: [rules.yml]

scrape_configs:
  - job_name: tsunami-gateway
    scrape_interval: 15s
    static_configs:
      - targets: ["node-1:8080", "node-2:8080"]
