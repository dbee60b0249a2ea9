"""The HTTP front door. Owns tenants, keys, settings and agents, and takes in events."""
