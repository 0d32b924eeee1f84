"""The metrics, and what is made of their per-frame scores."""
