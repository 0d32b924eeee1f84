"""`vqverdict batch`: a manifest's rows, measured here, on servers or on a Dask cluster."""

from vqverdict.cli.batch.command import batch

__all__ = ["batch"]
