"""The timeline of a long recording or a live stream: what played when."""
