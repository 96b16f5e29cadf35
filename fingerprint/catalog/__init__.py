"""Immutable segments under one manifest. docs/reference/storage.md describes the format."""
