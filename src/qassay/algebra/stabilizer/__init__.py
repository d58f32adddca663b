"""Stabilizer groups and Clifford gates, at any width."""
