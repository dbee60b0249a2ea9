"""What repairs and speed rewrites share: editing source text in place, and trying the results in a sandbox."""
