"""Redis, which is the broker, the result backend and the home of job records."""
