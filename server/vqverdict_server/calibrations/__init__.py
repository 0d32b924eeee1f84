"""Calibrations: making them, keeping them, and judging scores by them. Only making them needs NumPy."""
