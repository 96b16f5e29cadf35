"""The process that holds the connections to stations, and writes timed pieces."""
