"""Signal processing that the engines and the matching share, and how it is compiled."""
