"""Generated from `proto/vqverdict/v1` by `scripts/generate_protos.py`."""
