"""From a target and a setting to the circuit that runs."""
