"""The proposer that asks a model."""

from emery.proposers.model.proposer import ModelProposer

__all__ = ["ModelProposer"]
