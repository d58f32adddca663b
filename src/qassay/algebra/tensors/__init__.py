"""Matrix product states (MPS) and operators (MPO)."""
