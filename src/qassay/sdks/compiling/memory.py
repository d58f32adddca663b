"""What a resumed run needs in order to ignore a recalibration, as plain arrays.

A synthesised circuit is kept whole. The user's may hold anything, so it is placed again by the old errors.
"""

from itertools import islice

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping

from qassay.sdks.compiling.body import Body
from qassay.sdks.compiling.health import Errors
from qassay.support.records import Arrays

_PLACES = ("start", "end", "layout")


def circuit_to_arrays(body: Body) -> Arrays:
    """Nothing if the backend has gates that Qiskit does not know by name."""
    steps = list(body.steps())
    if not all(step.is_standard_gate() for step, _ in steps):
        return {}
    return {
        "width": np.array(body.circuit.num_qubits),
        "gates": np.array([step.name for step, _ in steps], str),
        "qubits": np.array([qubit for _, qubits in steps for qubit in qubits], np.int64),
        "angles": np.array([angle for step, _ in steps for angle in step.params], float),
    } | {name: np.array(getattr(body, name), np.int64) for name in _PLACES}


def circuit_from_arrays(memory: Arrays) -> Body:
    known, circuit = get_standard_gate_name_mapping(), QuantumCircuit(int(memory["width"]))
    qubits, angles = iter(memory["qubits"].tolist()), iter(memory["angles"].tolist())
    for name in memory["gates"].tolist():
        gate = known[name].base_class(*islice(angles, len(known[name].params)))
        circuit.append(gate, [circuit.qubits[qubit] for qubit in islice(qubits, gate.num_qubits)])
    start, end, layout = (tuple(memory[name].tolist()) for name in _PLACES)
    return Body(circuit, start, end, (), True, layout)


def errors_to_arrays(errors: Errors) -> Arrays:
    return {
        "rated": np.array([" ".join([name, *map(str, qubits)]) for name, qubits in errors], str),
        "errors": np.array(list(errors.values()), float),
    }


def errors_from_arrays(memory: Arrays) -> Errors:
    words = (text.split() for text in memory["rated"].tolist())
    keys = [(name, tuple(map(int, qubits))) for name, *qubits in words]
    return dict(zip(keys, memory["errors"].tolist(), strict=True))
