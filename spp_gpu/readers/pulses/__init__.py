"""From a table of pulses to rays and sweeps."""
