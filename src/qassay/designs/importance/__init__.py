"""Importance sampling of Paulis, for any target."""
