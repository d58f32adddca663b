"""Tables of scores that are optimised for a small target."""
