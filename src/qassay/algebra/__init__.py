"""Paulis, stabilizers, frames and tensor networks, on plain arrays."""
