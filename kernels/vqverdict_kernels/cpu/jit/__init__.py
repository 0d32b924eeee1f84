"""The kernels' source for Numba, and its compiler.

A kernel is a C function of pointers and numbers. It may not allocate or raise, so its machine code runs
without Numba and without the GIL. Strides are in bytes and may be negative.
"""
