"""What `scan` and `duplicates` find in mixes, broadcasts and unknown music, and how fast."""
