"""The whole of Emery on one machine, with real Kafka and PostgreSQL and no Docker. Start at `stack`."""
