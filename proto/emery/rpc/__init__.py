"""What the services ask of each other: requests, replies and refusals."""
