"""The frozen results of the SDK, one module for each gRPC service. Their fields are the keys of `--json`."""
