"""Linear maps between a state's Pauli expectations and the outcomes of some bases."""
