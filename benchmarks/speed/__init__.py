"""What a clip, a recording and a start cost on one core."""
