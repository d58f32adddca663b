"""The public functions. Each builds a session, gets counts from somewhere, and returns the result."""
