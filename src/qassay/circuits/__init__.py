"""Circuit files, and the unitary part of a circuit. Every circuit is held as a Qiskit circuit."""
