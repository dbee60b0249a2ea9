"""The commands for daily work. They talk to a running Emery, and need only the plain install."""
