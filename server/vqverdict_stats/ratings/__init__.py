"""The statistics of a viewing test, from its plan to its MOS."""
