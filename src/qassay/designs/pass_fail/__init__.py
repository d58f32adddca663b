"""Random tests that the target always passes."""
