"""Simulated I/Q with known truth: scenes built echo by echo, and scenes drawn at random."""

WAVEFORMS = ("uniform", "dual_prf", "staggered", "batch", "random_phase", "sz", "alternating")
