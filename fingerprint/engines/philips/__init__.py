"""Sub-fingerprints of 32 bits, after Haitsma and Kalker, indexed as by Bellettini and Mazzini."""
