"""Agents' profiles, and the patches that users' words call for."""
