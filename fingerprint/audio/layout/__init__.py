"""Knows the bytes: the headers of frames and pages, and where a stream of any format starts."""
