"""What a bucket and shards cost."""
