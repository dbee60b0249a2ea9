"""The `emery` command. Each subcommand is a module, and imports what is heavy only when it runs."""
