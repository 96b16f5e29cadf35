"""What the benchmarks share: the corpus, simulated tracks, clocks and tables."""
