"""Stations, programmes, receivers and databases on loopback, for benchmarks and tests."""
