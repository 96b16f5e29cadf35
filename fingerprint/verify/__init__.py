"""How well one alignment of one track fits the audio, and how far it reaches."""
