# Set image.repository, kafka.brokers, secrets and tls. docs/deploy.md has an example.

image:
  repository: ""
  tag: ""  # the chart's appVersion
  pullPolicy: IfNotPresent
  pullSecrets: []

# Give one of the two. The keys are EMERY_SERVICE_TOKEN, EMERY_SECRET_KEY, EMERY_ADMIN_KEY and, with each
# service's database URL, EMERY_POSTGRES_GATEWAY, _REFLECTION, _MEMENTO, _EVOLVER, _FITNESS and _ADVISOR.
# Add EMERY_KAFKA_PASSWORD for SASL, and ANTHROPIC_API_KEY for a model. There are no defaults.
secrets:
  existing: ""  # the name of a Secret
  values: {}

kafka:
  brokers: []  # host:port
  topicPrefix: emery
  partitions: 32  # fixed once the topics are made
  replicas: 3  # of each topic
  tls:
    enabled: true
    caSecret: ""  # with ca.crt; by default, the system's authorities
    clientSecret: ""  # with tls.crt and tls.key, if the brokers ask for a certificate
  sasl:
    mechanism: SCRAM-SHA-512  # or SCRAM-SHA-256, PLAIN, or "" for none
    username: emery
    runnerUsername: ""  # a lesser login for the runners, with EMERY_KAFKA_PASSWORD_RUNNER among the secrets

postgres:
  sslMode: verify-full
  caSecret: ""  # with ca.crt; by default, the system's authorities

# Between services. Give the name of a Secret with ca.crt, tls.crt and tls.key, or a cert-manager issuer.
tls:
  enabled: true
  existingSecret: ""
  issuerRef: {}

# Any other variables, for every service: see docs/configuration.md.
env: {}
otlpEndpoint: ""

migrations:
  enabled: true
  activeDeadlineSeconds: 1800

# What a service has unless it says otherwise below.
defaults:
  replicas: 2
  maxUnavailable: 1  # of its disruption budget
  resources:
    requests: {cpu: 100m, memory: 256Mi}
    limits: {memory: 1Gi}
  scratchSize: 1Gi
  runtimeClassName: ""
  nodeSelector: {}
  tolerations: []
  affinity: {}
  podAnnotations: {}
  env: {}
  autoscaling:
    enabled: false
    minReplicas: 2
    maxReplicas: 10
    cpuPercent: 60
    metrics: []  # more of autoscaling/v2's metrics

services:
  gateway:
    resources:
      requests: {cpu: 500m}
  reflection: {}
  memento:
    resources:
      requests: {cpu: 500m}
  evolver:
    scratchSize: 10Gi  # clones of tenants' repositories
    resources:
      requests: {cpu: 500m}
  fitness: {}
  advisor: {}
  sandbox-runner:
    slots: 2  # runs at once: keep it equal to the CPUs
    scratchSize: 10Gi  # tenants' packages
    # With the kubelet's static CPU policy, whole CPUs and equal limits give a runner cores of its own.
    resources:
      requests: {cpu: 2, memory: 3Gi}
      limits: {cpu: 2, memory: 3Gi}
    autoscaling:
      enabled: true
      maxReplicas: 20

ingress:
  enabled: false
  className: ""
  host: ""
  tlsSecret: ""
  annotations: {}

networkPolicy:
  enabled: true
  gatewayFrom: []  # who may reach the gateway; by default, anyone
  metricsFrom:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: monitoring}
  # Lists of egress rules. Add `to` to hold each to your own addresses.
  egress:
    dns:
      - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    kafka: []  # by default, the ports in kafka.brokers
    postgres:
      - ports: [{port: 5432}]
    telemetry:  # with otlpEndpoint
      - ports: [{port: 4317}]
    model:  # and git hosts
      - ports: [{port: 443}]
    runners: []  # a package index, or what tenants with a network allowance may reach
