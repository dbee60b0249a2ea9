"""The whole system under load, beside bare programs on the same broker. docs/performance.md has the method."""
