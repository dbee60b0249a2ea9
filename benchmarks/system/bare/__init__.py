"""The least that each job takes with the same libraries. Each is a program, with the broker's address first."""
