"""The client library: all that a plain install of Emery needs."""
