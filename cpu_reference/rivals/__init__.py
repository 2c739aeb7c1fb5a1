"""The filters that the paper compares itself with, and the standard spectral ground-clutter filter."""
