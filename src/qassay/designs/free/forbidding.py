"""Tests on free axes: bases in which a small target forbids as many outcomes as can be.

Each qubit's axis is one complex number, and a forbidden outcome is one complex equation. So from random axes,
Newton's method finds bases that forbid up to n outcomes. A gate's inputs are free too, which allows 2n.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import TypeGuard

import numpy as np
from threadpoolctl import threadpool_limits

from qassay.algebra import paulis
from qassay.algebra.sites import site_by_site
from qassay.designs.base import Strategy
from qassay.designs.free.written import written
from qassay.designs.pass_fail.exact_tests import exact_strategy
from qassay.designs.pass_fail.listed_tests import ListedTests, best_weights, marked_bras
from qassay.experiment import Claim, axes
from qassay.support.progress import progress
from qassay.targets import DickeState, Gate, State, Target
from qassay.targets.gates import DenseGate
from qassay.targets.inputs import vectors

_MAX_SITES = 8  # qubits, which count twice for a gate
_SEED = 2018
_STARTS_BY_DIMENSION, _MOST_STARTS = 40, 2500
_NEWTON_STEPS, _LARGEST_STEP = 30, 0.4
_FEWER = 3  # one start in so many aims at fewer outcomes, since a special target may not allow the most
_SOLVED, _IMPOSSIBLE = 1e-13, 1e-20  # an amplitude; and a probability, once the angles are written
_DECIMALS = 12
_WORK = 3e9  # the steps of weighting, times their multiplications
_FEWEST_STEPS, _MOST_STEPS = 6, 60
_FAINT = 0.15  # of an even share: a test below it is not worth a setting


def serves(target: Target) -> TypeGuard[State | Gate]:
    if isinstance(target, DenseGate):
        return 1 < target.qubits <= _MAX_SITES // 2
    return (
        isinstance(target, State) and not isinstance(target, DickeState) and 2 < target.qubits <= _MAX_SITES
    )


def forbidding_axes(vector: np.ndarray, inputs: int, starts: int) -> np.ndarray:
    """(tests, sites, 3) directions. The first `inputs` sites are a Choi state's, and are read as 0."""
    sites, rng = len(vector).bit_length() - 1, np.random.RandomState(_SEED)
    outcomes = 2 ** (sites - inputs)
    turns = axes.rotations(rng.standard_normal((starts, sites, 3)))
    states, rows = np.broadcast_to(vector, (starts, len(vector))), np.arange(starts)[:, None]
    most = min(sites, outcomes - 1)
    zeros = np.argsort(np.abs(site_by_site(turns.swapaxes(0, 1), states)[:, :outcomes]), axis=1)[:, :most]
    wanted = np.where(np.arange(starts) % _FEWER, most, rng.randint(1, most + 1, starts))
    is_aimed, flips = np.arange(most) < wanted[:, None], 2 ** np.arange(sites)[::-1]
    with progress("finding tests", _NEWTON_STEPS) as bar:
        for _ in range(_NEWTON_STEPS):
            amplitudes = site_by_site(turns.swapaxes(0, 1), states)
            misses = amplitudes[rows, zeros] * is_aimed
            # Turning a qubit by z adds z times the neighbour's amplitude where it reads 0, and −z̄ where 1.
            neighbours = amplitudes[rows[..., None], zeros[..., None] ^ flips] * is_aimed[..., None]
            slopes = np.concatenate(
                [np.where(zeros[..., None] & flips, -neighbours, neighbours), 1j * neighbours], 2
            )
            turns = _turned(turns, _newton_step(slopes, misses))
            bar.update()
    kets = turns[np.abs(misses).max(axis=1) < _SOLVED, :, 0].conj()
    return np.asarray(np.einsum("tsa,pab,tsb->tsp", kets.conj(), paulis.MATRICES[1:], kets).real)


def _newton_step(slopes: np.ndarray, misses: np.ndarray) -> np.ndarray:
    """The slopes are in the real parts of each qubit's turn, and then in the imaginary ones."""
    matrix, goal = (np.concatenate([each.real, each.imag], axis=1) for each in (slopes, -misses[..., None]))
    damping = (1e-14 + np.square(goal).sum(axis=1, keepdims=True) / 10) * np.eye(matrix.shape[1])
    step = (matrix.mT @ np.linalg.solve(matrix @ matrix.mT + damping, goal))[..., 0]
    step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LARGEST_STEP, 1)
    real, imaginary = np.split(step, 2, axis=1)
    return np.asarray(real + 1j * imaginary)


def _turned(turns: np.ndarray, by: np.ndarray) -> np.ndarray:
    ones = np.ones_like(by)
    small = np.stack([np.stack([ones, by], -1), np.stack([-by.conj(), ones], -1)], -2)
    return np.asarray(small @ turns / np.sqrt(1 + np.abs(by) ** 2)[..., None, None])


@lru_cache(maxsize=8)
def forbidding_tests(amplitudes: bytes, inputs: int) -> ListedTests | None:
    """For a state, or a gate's Choi state. None where the tests cannot tell it from some other."""
    vector = np.frombuffer(amplitudes, complex)
    sites = forbidding_axes(vector, inputs, min(_STARTS_BY_DIMENSION * len(vector), _MOST_STARTS))
    if not len(sites):
        return None
    sites[:, :inputs, 1] *= -1  # a Choi state holds the input transposed
    prepares, bases = written(sites, inputs, _DECIMALS)
    states = vector[None].repeat(len(bases), 0) if prepares is None else _outputs(vector, prepares, inputs)
    forbidden = axes.probabilities(states, axes.rotations(axes.directions(bases))) < _IMPOSSIBLE
    bras, test = marked_bras(bases, prepares, forbidden), np.nonzero(forbidden)[0]
    lifted = 2 * np.outer(vector, vector.conj())

    def failing(weights: np.ndarray) -> np.ndarray:
        return np.asarray(bras.conj().T * weights[test] @ bras + lifted)

    def caught(state: np.ndarray) -> np.ndarray:
        chances = np.vecdot(bras, bras @ paulis.combination(state)).real / len(vector)
        return np.bincount(test, chances, len(bases))

    steps = int(np.clip(_WORK / (bras.size * len(vector)), _FEWEST_STEPS, _MOST_STEPS))
    weights = best_weights(failing, caught, forbidden.sum(axis=1) + 1e-9, steps)
    kept = np.flatnonzero(weights > _FAINT / len(weights))
    chosen = [bases[index] for index in kept], ~forbidden[kept], weights[kept]
    tests = ListedTests("free-axes-tests", vector, *chosen, prepares and [prepares[index] for index in kept])
    return tests if tests.gap > 1e-9 else None


def _outputs(choi: np.ndarray, prepares: list[str], qubits: int) -> np.ndarray:
    return np.asarray(vectors(prepares, qubits) @ choi.reshape(2**qubits, -1) * 2 ** (qubits / 2))


def strategies(target: Target, claim: Claim) -> Iterator[Strategy]:
    if claim.axes == "any" and serves(target) and exact_strategy(target, claim) is None:
        if isinstance(target, Gate):
            vector, inputs = target.choi_vector(), target.qubits
        else:
            vector, inputs = target.vector(), 0
        with threadpool_limits(1):
            tests = forbidding_tests(vector.astype(complex).tobytes(), inputs)
        if tests is not None:
            yield tests
