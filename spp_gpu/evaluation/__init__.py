"""Judging filters: simulated scenes with known truth, scores, tuning, comparison and speed."""
