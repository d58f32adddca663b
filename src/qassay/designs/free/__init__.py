"""Designs that turn each qubit to an axis of its own, so that the target forbids some outcomes."""
