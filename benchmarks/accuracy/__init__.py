"""How often the answers are right, and the calibration that makes them so."""
