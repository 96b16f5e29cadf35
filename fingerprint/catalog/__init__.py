"""A folder of immutable segments under one manifest. docs/storage.md describes the format."""
