"""Measurements of accuracy, speed and scale. Each runs as `python -m benchmarks.NAME`."""
