"""`up_to`: some shots choose rotations of single qubits, and the others judge the target after them."""
