"""Spreads a search over other processes: by shards of the catalog, and by pieces of the audio.

The process that has the job decodes the audio once, keeps the lease, and joins the answers. A
part, which is one piece on one shard, runs in a pool whose tasks never wait for other tasks.
"""
