"""The method `cycle`: a Clifford gate's own fidelity, from sequences that repeat it."""
