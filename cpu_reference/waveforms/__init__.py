"""A module for each waveform: from the products of a dwell's series to those of each gate of the result.

Trips count from 0. In the later ones, a gate hears earlier pulses, from whole unambiguous ranges further out.
"""
