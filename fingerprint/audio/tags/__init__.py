"""Title, artist, album and ISRC, from wherever taggers put them."""
