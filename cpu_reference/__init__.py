"""Every filter of spp-gpu in plain float64 NumPy, one ray at a time.

A ray is an array (channel, gate, pulse) with the channels hh, vv and, if recorded, vh and hv.
The other back ends are tested against this package. It is written to be read, and its names
are not part of the stable interface.
"""
