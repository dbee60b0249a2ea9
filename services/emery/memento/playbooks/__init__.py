"""Clusters cases, keeps playbooks, and finds what helps with a task."""
