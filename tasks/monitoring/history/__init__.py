"""Streams, pieces, plays and outages in SQL. Functions that users call return JSON forms."""
