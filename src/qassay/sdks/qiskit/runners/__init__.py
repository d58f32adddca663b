"""Each way that Qiskit has of running a circuit."""
