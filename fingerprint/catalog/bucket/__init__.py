"""A catalog in an S3 bucket. `access` is the bare bucket, and knows nothing of catalogs."""
