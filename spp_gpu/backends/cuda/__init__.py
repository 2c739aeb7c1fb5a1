"""The `cuda` back end: batched kernels through CuPy. Only `device` and `source` import without it."""
