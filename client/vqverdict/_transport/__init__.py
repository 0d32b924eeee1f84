"""How a call reaches the engine: over gRPC, or in this process."""
