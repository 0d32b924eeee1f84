"""The `cpu` backend. Only `jit` imports Numba, and it is imported only when a kernel is not in the cache."""
