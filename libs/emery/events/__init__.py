"""The facts that Emery keeps in its log, and the values inside them."""
