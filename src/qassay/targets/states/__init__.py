"""The ways of holding a pure state."""
