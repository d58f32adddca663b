"""Scores whose mean only bounds the fidelity."""
