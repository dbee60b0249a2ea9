"""Writes new skills and better versions. A proposer only suggests: `emery.proof` judges."""
