"""The numba kernels and their plain-Python entry points: arrays in, arrays out."""
