"""What changes as a catalog grows, moves to a bucket and is split into shards."""
