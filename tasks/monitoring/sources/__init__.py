"""From a station's address to its frames of compressed audio, which are not decoded here."""
