"""The gRPC wire format. `make proto` regenerates the stubs."""
