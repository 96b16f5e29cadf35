"""Random stations on a simulated clock, followed by the real recorder logic and history."""
