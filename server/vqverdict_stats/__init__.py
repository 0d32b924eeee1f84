"""The statistical engine: arrays in, frozen results out. Internal; programs use the `vqverdict` SDK."""
