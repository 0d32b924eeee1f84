"""The `cuda` backend. Importing it does not import CuPy; `startup.open_cuda` does."""
