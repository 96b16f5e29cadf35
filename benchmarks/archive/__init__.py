"""Measures the archive: its size, rescans and repeats."""
