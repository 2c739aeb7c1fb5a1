"""Measurements, not tests: `python -m pytest benchmarks` prints ratios and asserts no speed. See docs/speed.md."""
