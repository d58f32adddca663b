"""Estimates of a fidelity from settings that qassay chooses."""
