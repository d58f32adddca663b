"""Gates: prepare each setting's input, apply the gate, and measure."""

from collections.abc import Iterator

import numpy as np

from qassay import limits
from qassay.algebra import paulis
from qassay.algebra.paulis import from_bits
from qassay.algebra.stabilizer import parities
from qassay.errors import InputError, LimitError
from qassay.experiment import Counts, axes
from qassay.simulator.engines.base import IMPOSSIBLE, Engine, Measurements
from qassay.simulator.engines.parities import along_paulis
from qassay.simulator.engines.rotated import RotatedSampler, check_axes
from qassay.support.rounding import shares
from qassay.targets import CircuitGate, CliffordGate, Gate, StabilizerState, inputs

_CHUNK_AMPLITUDES = 2**18
_MATRIX_IS_FASTER_QUBITS = 8


class DenseGateEngine(Engine):
    takes_inputs = True

    def __init__(self, gate: Gate) -> None:
        self._gate, self._qubits = gate, gate.qubits

    def fidelity(self, transfers: np.ndarray) -> float:
        """The process fidelity, which for noise after the gate is that of the noise alone."""
        return float(np.prod(transfers.trace(axis1=1, axis2=2) / 4))

    def sample(self, asked: Measurements, rng: np.random.Generator) -> Iterator[Counts]:
        matrix, rotations = self._gate.matrix(), axes.rotations(asked.axes)
        step = max(1, _CHUNK_AMPLITUDES >> self._qubits)
        for start in range(0, len(asked.shots), step):
            rows = slice(start, start + step)
            place: dict[str, int] = {}
            which = [place.setdefault(prepare, len(place)) for prepare in asked.prepare[rows]]
            states = (inputs.vectors(list(place), self._qubits) @ matrix.T)[which]
            chances = axes.probabilities(states, rotations[asked.codes[rows]])
            drawn = rng.multinomial(asked.shots[rows], shares(chances * (chances >= IMPOSSIBLE)))
            setting, outcome = np.nonzero(drawn)
            yield Counts(start + setting, paulis.to_digits(outcome, 2, self._qubits), drawn[setting, outcome])


class CliffordGateEngine(DenseGateEngine):
    """Also for a gate that is too wide for a matrix, and has a few rotations after its Clifford."""

    def __init__(self, gate: CliffordGate | CircuitGate) -> None:
        super().__init__(gate)
        self._sampler = RotatedSampler(gate.qubits, gate.rotated)
        if isinstance(gate, CircuitGate):
            assert gate.rotated is not None
            gate = CliffordGate(gate.rotated.tableau)
        self._tableau = gate.tableau
        # The images of X, Y and Z on each qubit generate the output of every product input.
        single = np.eye(gate.qubits, dtype=np.uint8)
        self._images = [parities.to_paulis(*gate.conjugate(single * np.uint8(code))) for code in (1, 2, 3)]

    def sample(self, asked: Measurements, rng: np.random.Generator) -> Iterator[Counts]:
        is_pauli = along_paulis(asked.axes)
        free = [each for each in asked.prepare if not (axes.is_pauli_input(each) or inputs.is_circuit(each))]
        if self._qubits <= (_MATRIX_IS_FASTER_QUBITS if is_pauli and not free else limits.MAX_GATE_QUBITS):
            return super().sample(asked, rng)
        inputs.check_products(free, self._qubits)
        if free and not along_paulis(axes.input_directions(free).reshape(-1, 3)):
            raise LimitError(
                f"A gate on more than {limits.MAX_GATE_QUBITS} qubits can be simulated only on "
                "stabilizer inputs, and some of these are off the Pauli axes. Use inputs such as Z+X-Y+."
            )
        check_axes(asked)
        return (
            self._sampler.sample(self._sampler.extended(self._output(prepare)), asked, index, rng)
            for index, prepare in enumerate(asked.prepare)
        )

    def _output(self, prepare: str) -> list[parities.Pauli]:
        """The generators of the output state."""
        if inputs.is_circuit(prepare):
            made = inputs.circuit_state(prepare, self._qubits)
            if not isinstance(made, StabilizerState):
                raise InputError(
                    "A wide Clifford gate can be simulated only on inputs that are stabilizer states."
                )
            _, _, x, z, _, negative = made.tableau.then(self._tableau).to_numpy()
            return parities.to_paulis(from_bits(x, z), negative)
        inputs.check_products([prepare], self._qubits)
        (bloch,) = axes.input_directions([prepare])
        along, negative = np.abs(bloch).argmax(axis=1), bloch.sum(axis=1) < 0
        images = (self._images[axis][qubit] for qubit, axis in enumerate(along.tolist()))
        return [
            (x, z, power + 2 * sign) for (x, z, power), sign in zip(images, negative.tolist(), strict=True)
        ]
