"""Outgoing connections, each of which obeys `allowed_networks`."""
