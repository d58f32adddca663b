"""Calibrations of the readout, and what their own errors do to a corrected fidelity."""
