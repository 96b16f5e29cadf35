"""Decides which tracks a query plays, from the alignments that engines propose."""
