"""A module for each waveform: from the products of a dwell's series to those of each gate of the result.

Trips count from 0. Past the first, a gate hears the echoes of earlier pulses, from whole unambiguous ranges further out.
"""
