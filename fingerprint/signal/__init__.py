"""Signal processing that the engines and the verifiers share, and how it is compiled."""
