"""Skills and playbooks in the formats that other tools read."""
