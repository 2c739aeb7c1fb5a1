"""The `cpu` back end: Numba, with sixteen gates across the lanes of a vector and masks as bits."""
