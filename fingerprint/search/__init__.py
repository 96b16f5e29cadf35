"""Finds which tracks some audio plays. `window.py` shows the stages of a search."""
