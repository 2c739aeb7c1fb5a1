"""Judging filters: whole simulated sweeps, scores, harm to weather, tuning, comparison and speed."""
