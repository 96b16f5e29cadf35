"""The HTTP API. Its processes do no signal processing, and never load numba."""
