"""A gate that is repeated between Paulis, with the noise after every repeat. The Paulis are perfect."""

from collections.abc import Iterator
from functools import cached_property, reduce

import numpy as np

from qassay import limits
from qassay.algebra import paulis
from qassay.algebra.sites import site_by_site
from qassay.algebra.stabilizer.repeats import Propagator, anticommute, flipping, on_qubits
from qassay.errors import LimitError
from qassay.experiment import Counts, axes
from qassay.experiment.settings import twirl_codes
from qassay.simulator.engines.base import Measurements
from qassay.simulator.engines.gates import CliffordGateEngine
from qassay.simulator.engines.parities import along_paulis
from qassay.simulator.rounds import cut
from qassay.targets import CliffordGate, Gate, inputs

_CHUNK_ENTRIES = 2**22
_SIGNS = 1 - 2.0 * anticommute(*np.ogrid[:4, :4])


class RepeatedEngine:
    """A Clifford gate under Pauli noise needs only the error of each shot. Else each cluster has a state."""

    def __init__(self, gate: Gate) -> None:
        self._gate, self._qubits = gate, gate.qubits
        self._propagator = Propagator(gate.tableau) if isinstance(gate, CliffordGate) else None

    def sample(
        self, transfers: np.ndarray, wrong: np.ndarray, asked: Measurements, rng: np.random.Generator
    ) -> Iterator[Counts]:
        """`transfers` is each qubit's noise after a repeat, and `wrong` its chance of the opposite input."""
        inputs.check_products(list(dict.fromkeys(asked.prepare)), self._qubits)
        starts, ends = axes.input_directions(list(asked.prepare)), asked.axes[asked.codes]
        is_pauli = (
            self._propagator is not None
            and not (transfers * (1 - np.eye(4))).any()
            and along_paulis(np.concatenate([starts, ends]).reshape(-1, 3))
        )
        layers = np.array(list(map(len, asked.twirls)))
        width = self._qubits if is_pauli else max(len(transfer) for _, transfer in self._clusters)
        for count in np.unique(layers).tolist():
            rows, size = np.flatnonzero(layers == count), _CHUNK_ENTRIES // (count * self._qubits + width) + 1
            for index, shots in cut(asked.shots[rows], range(0, int(asked.shots[rows].sum()) + size, size)):
                part, shots = rows[index[shots > 0]], shots[shots > 0]
                twirls, row = (
                    twirl_codes(asked.twirls[part], self._qubits),
                    np.repeat(range(len(part)), shots),
                )
                if is_pauli:
                    ideal = Measurements(
                        asked.axes, asked.codes[part], shots, asked.prepare[part], asked.twirls[part]
                    )
                    errors = self._errors(transfers, wrong, starts[part][row], twirls[row], rng)
                    outcomes = self._ideal(ideal, count - 1, rng) ^ anticommute(
                        errors, _codes(ends[part])[row]
                    )
                else:
                    bloch = starts[part] * (1 - 2 * wrong[:, None])
                    outcomes = self._by_states(transfers, bloch, twirls, ends[part], row, rng)
                yield Counts(part[row], outcomes, np.ones(len(row), np.int64))

    def _ideal(self, asked: Measurements, repeats: int, rng: np.random.Generator) -> np.ndarray:
        """Each shot's outcome without Paulis or noise, row by row."""
        assert isinstance(self._gate, CliffordGate)
        engine = CliffordGateEngine(CliffordGate(self._gate.tableau**repeats))
        counts = Counts.join(list(engine.sample(asked, rng)))
        counts = counts.rows(np.argsort(counts.setting, kind="stable"))
        return np.repeat(counts.outcomes, counts.count, axis=0)

    def _errors(
        self,
        transfers: np.ndarray,
        wrong: np.ndarray,
        starts: np.ndarray,
        twirls: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """The Pauli that each shot's twirls and errors come to."""
        assert self._propagator is not None
        layers, luck = twirls.copy(), rng.random(twirls.shape)
        chances = transfers.diagonal(axis1=1, axis2=2) @ _SIGNS / 4
        for threshold, code in zip(chances[:, 1:].cumsum(axis=1).T, (3, 1, 3), strict=True):
            # Under all three thresholds these multiply to X, under the last two to Y, and else to Z.
            layers[:, 1:] ^= (luck[:, 1:] < threshold) * np.uint8(code)
        layers[:, 0] ^= (luck[:, 0] < wrong) * flipping(_codes(starts))
        return self._propagator.through(layers)

    @cached_property
    def _clusters(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The qubits and the transfer matrix of each."""
        gate = self._gate
        clusters = [np.arange(self._qubits)] if self._propagator is None else self._propagator.clusters()
        if max(map(len, clusters)) > limits.MAX_TRANSFER_QUBITS:
            raise LimitError(
                f"A repeated gate that joins over {limits.MAX_TRANSFER_QUBITS} qubits can be simulated only "
                "if it is Clifford, along X, Y and Z. Its noise may be depolarize and dephase, with errors "
                "of preparation and readout."
            )
        if not isinstance(gate, CliffordGate):
            return [(clusters[0], gate.transfer)]
        return [(each, CliffordGate(on_qubits(gate.tableau, each)).transfer) for each in clusters]

    def _by_states(
        self,
        transfers: np.ndarray,
        starts: np.ndarray,
        twirls: np.ndarray,
        ends: np.ndarray,
        row: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """An outcome for each `row`. A state is held as the expectations of all its Paulis."""
        outcomes = np.empty((len(row), self._qubits), np.uint8)
        for qubits, transfer in self._clusters:
            repeat, signs = (
                transfer @ reduce(np.kron, transfers[qubits]).T,
                reduce(np.kron, [_SIGNS] * len(qubits)),
            )
            played = paulis.to_indices(twirls[:, :, qubits], 4).T
            state = signs[played[0]] * reduce(_outer, _with_identity(starts[:, qubits]).swapaxes(0, 1))
            for layer in played[1:]:
                state = state @ repeat * signs[layer]
            effects = np.stack([_with_identity(sign * ends[:, qubits]) / 2 for sign in (1, -1)], axis=2)
            chances = site_by_site(effects.swapaxes(0, 1), state)
            drawn = (rng.random((len(row), 1)) >= chances.cumsum(axis=1)[row, :-1]).sum(axis=1)
            outcomes[:, qubits] = paulis.to_digits(drawn, 2, len(qubits))
        return outcomes


def _codes(bloch: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(bloch).argmax(axis=-1) + 1, np.uint8)


def _with_identity(bloch: np.ndarray) -> np.ndarray:
    return np.insert(bloch, 0, 1, axis=-1)


def _outer(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.asarray(first[:, :, None] * second[:, None]).reshape(len(first), -1)
