"""The estimators: each checks its input, calls the core and returns a result."""
