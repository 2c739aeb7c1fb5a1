"""The stages that join a dwell's series. Each kernel takes a run of rays. See `cpu_reference.waveforms`."""
