"""Estimates of a fidelity from counts that were already taken."""
