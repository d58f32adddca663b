"""From a target and a setting to the circuit that runs. Qiskit's transpiler does this for every SDK."""
