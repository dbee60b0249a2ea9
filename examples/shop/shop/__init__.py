"""A small package to try `emery prove` and `emery improve` on."""
