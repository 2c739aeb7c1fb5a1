"""Judging filters: simulated scenes with known truth, scores, tuning, comparison and speed."""

WAVEFORMS = ("uniform", "dual_prf", "staggered", "batch", "random_phase", "sz", "alternating")  # of the simulator
