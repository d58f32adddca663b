"""The terms of the three protocols that Reich, Gualdi and Koch compare."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from qassay.algebra import paulis
from qassay.designs.base import Offer
from qassay.designs.checks import eigenstate_checks, pauli_checks
from qassay.designs.importance.terms import ImportanceDesign, PauliTerms, TermSource, parity_round
from qassay.designs.importance.unbiased_bases import BasisStates
from qassay.errors import LimitError
from qassay.experiment import Goal, Round
from qassay.limits import MAX_GATE_QUBITS, MAX_TRANSFER_QUBITS
from qassay.support.progress import progress
from qassay.targets import CliffordGate, DenseState, Gate, Target
from qassay.targets.gates import DenseGate

_MAX_PAIR_QUBITS = 8  # each draw of protocol A expands U P U† in all 4ⁿ Paulis
MAX_INPUT_BYTES = 2**30  # of the circuits of protocol B's inputs

_LISTED_QUBITS = 3
_CHUNK_AMPLITUDES = 2**20


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """The distinct rows, and for each the places where it stands."""
    distinct, inverse, times = np.unique(
        paulis.row_keys(rows), return_index=True, return_inverse=True, return_counts=True
    )[1:]
    return rows[distinct], np.split(np.argsort(inverse, kind="stable"), np.cumsum(times)[:-1])


class PauliPairs(TermSource):
    """Protocol A: a pair of Paulis, drawn by the square of tr(Q·U P U†)/d. The mean is the process fidelity.

    Every shot gets its own random product eigenstate of P.
    """

    def __init__(self, gate: Gate) -> None:
        self._gate, self.log2_dimension = gate, 2 * gate.qubits
        if isinstance(gate, CliffordGate):
            self.conditioning = 1.0
        elif gate.qubits <= MAX_TRANSFER_QUBITS:
            self.conditioning = float(np.abs(gate.transfer[gate.transfer != 0]).min())
        elif gate.qubits > _MAX_PAIR_QUBITS:
            raise LimitError(
                f"flammia-liu takes gates that are not Clifford on up to {_MAX_PAIR_QUBITS} qubits, and "
                f"this has {gate.qubits}. Use two-design or classical, whose shots grow as 2ⁿ and not as 4ⁿ."
            )
        else:
            self.survey_draws = 100

    def sample(self, count: int, rng: np.random.Generator) -> PauliTerms:
        gate = self._gate
        inputs = rng.integers(4, size=(count, gate.qubits), dtype=np.uint8)
        if isinstance(gate, CliffordGate):
            codes, negative = gate.conjugate(inputs)
            return PauliTerms(codes, 1.0 - 2 * negative, inputs)
        drawn, values = np.empty(count, np.int64), np.empty(count)
        with progress("Drawing Paulis", count, "draw") as bar:
            for codes, places in zip(*_distinct(inputs), strict=True):
                row = self._transfer_row(codes)
                drawn[places] = rng.choice(len(row), len(places), p=row**2 / (row @ row))
                values[places] = row[drawn[places]]
                bar.update(len(places))
        return PauliTerms(paulis.to_digits(drawn, 4, gate.qubits), values, inputs)

    def _transfer_row(self, codes: np.ndarray) -> np.ndarray:
        if self._gate.qubits <= MAX_TRANSFER_QUBITS:
            return np.asarray(self._gate.transfer[paulis.to_indices(codes, 4)])
        matrix = self._gate.matrix()
        image = matrix @ reduce(np.kron, paulis.MATRICES[codes]) @ matrix.conj().T
        return np.asarray(paulis.expectations(image) / len(matrix))

    def measure(self, terms: PauliTerms, shots: np.ndarray, rng: np.random.Generator) -> Round:
        qubits = self._gate.qubits
        if qubits <= _MAX_PAIR_QUBITS:
            drawn = rng.multinomial(shots, np.full(2**qubits, 0.5**qubits))
            term, eigenstate = np.nonzero(drawn)
            bits, shots = paulis.to_digits(eigenstate, 2, qubits), drawn[term, eigenstate]
        else:
            term = np.repeat(np.arange(len(shots)), shots)
            bits, shots = (
                rng.integers(2, size=(len(term), qubits), dtype=np.uint8),
                np.ones(len(term), np.int64),
            )
        terms = terms[term]
        checks = eigenstate_checks(terms.inputs, terms.codes, terms.values < 0, bits, merge=False)
        return parity_round(checks, terms.values, shots, term)

    def most_settings(self, draws: int, typical_shots: np.ndarray) -> float:
        qubits = min(self._gate.qubits, 100)
        if isinstance(self._gate, CliffordGate):
            return min(draws * float(typical_shots.max()), 8.0**qubits)
        return min(draws * 2.0**qubits, 18.0**qubits)


class BasisTerms(TermSource):
    """Protocols B and C: a state from some bases, then a Pauli drawn from its ideal output alone.

    The mean is the average fidelity for `bases` = "all", and a classical fidelity for "Z" and for "X".
    """

    def __init__(self, gate: Gate, bases: str) -> None:
        self._gate, self._bases, self.log2_dimension = gate, bases, gate.qubits
        if isinstance(gate, CliffordGate):
            self.conditioning = 1.0
        elif gate.qubits > MAX_GATE_QUBITS:
            raise LimitError(
                f"This method takes gates that are not Clifford on up to {MAX_GATE_QUBITS} qubits, and this "
                f"has {gate.qubits}. Use auto."
            )
        elif gate.qubits <= _LISTED_QUBITS:
            every = self._restricted(paulis.to_digits(np.arange(2 * 4**gate.qubits), 2, 1 + 2 * gate.qubits))
            outputs = BasisStates(_distinct(every)[0]).vectors() @ gate.matrix().T
            self.conditioning = min(DenseState(output).conditioning() or 0.0 for output in outputs)

    def _restricted(self, rows: np.ndarray) -> np.ndarray:
        if self._bases != "all":
            rows[:, 0] = self._bases == "Z"
        rows[(rows[:, 0] == 1) | (self._bases == "X"), 1 : 1 + self._gate.qubits] = 0
        return rows

    def sample(self, count: int, rng: np.random.Generator) -> PauliTerms:
        gate, qubits = self._gate, self._gate.qubits
        rows = rng.integers(2, size=(count, 1 + 2 * qubits), dtype=np.uint8)
        rows[:, 0] = rng.random(count) < 1 / (2 ** min(qubits, 100) + 1)
        rows = self._restricted(rows)
        if isinstance(gate, CliffordGate):
            inputs, negative = BasisStates(rows).stabilizers(
                rng.integers(2, size=(count, qubits), dtype=np.uint8)
            )
            codes, flipped = gate.conjugate(inputs)
            return PauliTerms(codes, 1.0 - 2 * (negative ^ flipped), rows)
        codes, values = np.empty((count, qubits), np.uint8), np.empty(count)
        (distinct, groups), step = _distinct(rows), _CHUNK_AMPLITUDES >> qubits
        with progress("Drawing Paulis", count, "draw") as bar:
            for start in range(0, len(distinct), step):
                outputs = BasisStates(distinct[start : start + step]).vectors() @ gate.matrix().T
                for output, places in zip(outputs, groups[start : start + step], strict=True):
                    codes[places], values[places] = DenseState(output).sample_paulis(len(places), rng)
                    bar.update(len(places))
        return PauliTerms(codes, values, rows)

    def measure(self, terms: PauliTerms, shots: np.ndarray, rng: np.random.Generator) -> Round:
        _, first, inverse = np.unique(paulis.row_keys(terms.inputs), return_index=True, return_inverse=True)
        texts = BasisStates(terms.inputs[first]).prepares()
        drawn = pauli_checks(terms.codes, terms.values < 0, merge=False)
        drawn = replace(drawn, prepares=[texts[index] for index in inverse])
        return parity_round(drawn, terms.values, shots, np.arange(len(shots)))

    @property
    def inputs(self) -> float:
        """How many input states there are."""
        dimension = 2.0 ** min(self._gate.qubits, 100)
        return dimension * (dimension + 1) if self._bases == "all" else dimension

    def most_settings(self, draws: int, typical_shots: np.ndarray) -> float:
        each = 2.0 if isinstance(self._gate, CliffordGate) else 3.0
        return min(draws, self.inputs * each ** min(self._gate.qubits, 100))

    def check_size(self, draws: int) -> None:
        size = min(draws, self.inputs) * 4 * self._gate.qubits**2
        if self._bases == "all" and size > MAX_INPUT_BYTES:
            raise LimitError(
                f"two-design would need {size / 2**30:,.1f} GiB of input circuits, and the limit is 1. "
                "Ask for a wider interval, or use auto, whose inputs for a Clifford gate are product states."
            )


def offers(target: Target, goal: Goal) -> Iterator[Offer]:
    if isinstance(target, CliffordGate | DenseGate):
        by_states = partial(ImportanceDesign, BasisTerms(target, "all"))
        yield Offer("importance-two-design", by_states, gives_average=True, is_bounded=False)
        # A term of protocol A spreads over many settings, so their number is hard to keep to.
        if target.qubits <= _MAX_PAIR_QUBITS and not goal.settings_cost:
            yield Offer(
                "importance-pauli-pairs", partial(ImportanceDesign, PauliPairs(target)), is_bounded=False
            )
