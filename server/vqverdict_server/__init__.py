"""The engine and its gRPC service. Internal; programs use the `vqverdict` SDK."""
