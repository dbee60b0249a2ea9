"""Keeps the lineage and the audit trail, and gives guidance."""
