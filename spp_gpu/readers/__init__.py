"""Inputs to sweeps: bytes (`sources`) → pulse table (`formats`) → rays and sweeps (`cutter`), or `labelled` arrays."""
