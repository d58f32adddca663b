"""Estimators that only bound the fidelity."""
