"""Planes in, numbers out, on any backend. Internal; programs use the `vqverdict` SDK."""
