"""Inputs to outputs: settings, threads and reports."""
