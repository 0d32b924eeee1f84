"""The gRPC service: a front end that only moves bytes, and worker processes that run the jobs."""
