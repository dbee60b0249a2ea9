# Add this file to reach Grafana from this machine. Without it, only the gateway is published.
services:
  grafana:
    ports: ["127.0.0.1:3000:3000"]
