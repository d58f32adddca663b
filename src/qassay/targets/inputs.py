"""The input states of gate experiments, from the text of a setting's `prepare`."""

import re
from collections.abc import Sequence

import numpy as np
import stim

from qassay.errors import InputError
from qassay.experiment import axes
from qassay.targets.base import State
from qassay.targets.states.stabilizer import StabilizerState

_HEADER = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[{}];\n'
_PLAIN_CLIFFORD = re.compile(r"(?:[xhs] q\[\d+\];\n|cz q\[\d+\],q\[\d+\];\n)*")
_TO_STIM = str.maketrans("xhscz,", "XHSCZ ", "q[];")


def graph_input(adjacency: np.ndarray, bits: np.ndarray) -> str:
    """OpenQASM 2 for the state Σ i^(yᵀAy) (−1)^(bits·y) |y⟩, in at most n(n + 5)/2 gates."""
    lines = [f"x q[{qubit}];\n" for qubit in np.flatnonzero(bits)]
    lines += [f"h q[{qubit}];\n" for qubit in range(len(bits))]
    lines += [f"s q[{qubit}];\n" for qubit in np.flatnonzero(adjacency.diagonal())]
    lines += [
        f"cz q[{first}],q[{second}];\n" for first, second in np.argwhere(np.triu(adjacency, 1)).tolist()
    ]
    return _HEADER.format(len(bits)) + "".join(lines)


def check_products(prepares: Sequence[str], qubits: int) -> None:
    for prepare in prepares:
        pieces = axes.input_tokens(prepare)
        if ":" in prepare and axes.calibration_bits(prepare) is None:
            if not axes.is_product_input(prepare):
                axes.input_directions([prepare])  # names the bad token
            if len(pieces) != qubits:
                raise InputError(
                    f"The input {prepare[:60]!r} does not fit a {qubits}-qubit gate. Give one state for each "
                    "qubit, such as Z+ or theta:phi, separated by spaces."
                )
        if len(pieces) != qubits or not axes.is_product_input(prepare):
            raise InputError(
                f"A {qubits}-qubit gate needs an input such as {'Z+X-Y+' * qubits:.{2 * min(qubits, 6)}} "
                f"for each setting, with one eigenstate a qubit, or OpenQASM 2 text; got {prepare[:40]!r}."
            )


def is_circuit(prepare: str) -> bool:
    return ";" in prepare


def vectors(prepares: Sequence[str], qubits: int) -> np.ndarray:
    """The (m, 2ⁿ) amplitudes of some inputs."""
    result = np.empty((len(prepares), 2**qubits), complex)
    products = [index for index, prepare in enumerate(prepares) if not is_circuit(prepare)]
    if products:
        texts = [prepares[index] for index in products]
        check_products(texts, qubits)
        factors = axes.kets(axes.input_directions(texts))
        product = np.ones((len(texts), 1), complex)
        for qubit in range(qubits):
            product = (product[:, :, None] * factors[:, qubit, None, :]).reshape(len(texts), -1)
        result[products] = product
    for index, prepare in enumerate(prepares):
        if is_circuit(prepare):
            result[index] = circuit_state(prepare, qubits).vector()
    return result


def circuit_state(prepare: str, qubits: int) -> State:
    """The state that an entangled input's circuit makes."""
    header = _HEADER.format(qubits)
    # Our own inputs come by the thousand, and stim reads them far faster than Qiskit.
    if prepare.startswith(header) and _PLAIN_CLIFFORD.fullmatch(prepare, len(header)):
        circuit = stim.Circuit(f"I {qubits - 1}\n" + prepare[len(header) :].translate(_TO_STIM))
        made: State = StabilizerState(circuit.to_tableau())
    else:
        from qassay.circuits import qasm
        from qassay.targets.parsers.circuits import state_from_circuit

        made = state_from_circuit(qasm.parse(prepare))
    if made.qubits != qubits:
        raise InputError(f"An input circuit has {made.qubits} qubits, but the gate has {qubits}.")
    return made
