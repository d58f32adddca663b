"""Strategies that are a list of tests on a small target, with the gap computed from the tests themselves."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import softmax

from qassay.algebra.annealing import anneal, soft_minimum
from qassay.designs.base import Draws, Strategy, Variety, draw_listed
from qassay.designs.tables import table_draws
from qassay.experiment import axes
from qassay.support.rounding import shares
from qassay.targets import inputs

_SOFTNESS = (0.03, 0.006, 0.001, 0.0002)


def marked_bras(bases: Sequence[str], prepares: Sequence[str] | None, marked: np.ndarray) -> np.ndarray:
    """A row for each marked outcome, whose amplitude on a state or a Choi state gives its chance."""
    test, outcome = np.nonzero(marked)
    turns = axes.rotations(axes.directions(bases))
    qubits = turns.shape[1]
    bras = (
        np.ones((len(test), 1))
        if prepares is None
        else 2 ** (qubits / 2) * inputs.vectors(prepares, qubits)[test]
    )
    for qubit in range(qubits):
        factors = turns[test, qubit, outcome >> (qubits - 1 - qubit) & 1]
        bras = (bras[:, :, None] * factors[:, None]).reshape(len(test), 2 * bras.shape[1])
    return np.asarray(bras)


class ListedTests(Strategy):
    """Measure `bases[b]` with probability `weights[b]`, and pass the outcomes marked in `passing[b]`.

    For a gate, `vector` is its Choi state, and the test first prepares `prepares[b]`.
    """

    def __init__(
        self,
        name: str,
        vector: np.ndarray,
        bases: list[str],
        passing: np.ndarray,
        weights: np.ndarray,
        prepares: list[str] | None = None,
    ) -> None:
        self.name, self.bases, self.passing, self.weights = name, bases, passing, shares(weights)
        self.prepares, self.variety = prepares, Variety(np.ones(len(bases)), self.weights)
        # 1 − Ω, from the text of the settings, since that is what the device is given.
        failing = np.zeros((len(vector), len(vector)), complex)
        for rows in np.array_split(
            np.arange(len(bases)), min(-(-passing.size * len(vector) // 2**22), len(bases))
        ):
            some = slice(rows[0], rows[-1] + 1)
            bras = marked_bras(bases[some], prepares and prepares[some], ~passing[some])
            failing += bras.conj().T * self.weights[some].repeat((~passing[some]).sum(axis=1)) @ bras
        values = np.linalg.eigvalsh(failing)
        self.gap = min(float(values[1]), 1.0)
        self.steepest = min(float(values[-1]), np.inf if prepares else 1.0)
        # Rounded axes leave the target not quite an eigenvector. That is charged like a rounded target.
        elsewhere = np.eye(len(vector)) - np.outer(vector, vector.conj())
        shortfall = -float(np.linalg.eigvalsh(failing - self.gap * elsewhere)[0])
        self.slack = max(shortfall, 0.0) / max(self.gap, 1e-300)
        self.bias = 4 * float(np.linalg.norm(failing @ vector))

    @property
    def is_pauli(self) -> bool:
        return axes.is_pauli("".join(self.bases))

    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        return table_draws(
            self.passing, self.bases, self.prepares, *draw_listed(self.weights, draws, rng, merge)
        )


def best_weights(
    failing: Callable[[np.ndarray], np.ndarray],
    caught: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    steps: int,
) -> np.ndarray:
    """The weights of some tests that give the largest gap, with 0 for those that hardly matter.

    `failing` takes weights to 1 − Ω, with the target's own eigenvalue lifted out of the way. `caught` takes a
    state's Pauli expectations to its chance of failing each test.
    """

    def loss(logits: np.ndarray, softness: float) -> tuple[float, np.ndarray]:
        weights = softmax(logits)
        gap, worst = soft_minimum(failing(weights), softness)
        chances = caught(worst)
        return -gap, weights * (weights @ chances - chances)

    weights = softmax(anneal(loss, np.log(start), _SOFTNESS, steps))
    return np.where(weights > 1e-4 / len(weights), weights, 0)
