"""Code for the far side of the boundary. It imports only the standard library, and the runner never trusts it."""
