# All of an engine's containers share the CPU as one process would, so on a busy machine they need longer time-outs.
x-patient: &patient
  environment:
    EMERY_KAFKA_TIMEOUT: 60
    EMERY_SESSION_TIMEOUT: 45
    EMERY_CATCH_UP_TIMEOUT: 60
    EMERY_LEASE_SECONDS: 90

services:
  gateway: *patient
  reflection: *patient
  memento: *patient
  evolver: *patient
  sandbox-runner: *patient
  fitness: *patient
  advisor: *patient
