global:
  scrape_interval: 15s
  evaluation_interval: 1m

rule_files:
  - rules.yml

scrape_configs:
  # The rules expect this job name, and a `site` label on each gateway.
  - job_name: heliogate
    # For a gateway with TLS and a token:
    # scheme: https
    # tls_config: { ca_file: gateway-ca.crt }
    # authorization: { credentials_file: token }
    static_configs:
      - targets: ["127.0.0.1:9626"]
        labels: { site: north-field }
