"""The past: the archive of what aired, rescans, recordings with their real times, and repeats."""
