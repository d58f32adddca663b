"""Tests whose pass rate gives the fidelity exactly: for product and stabilizer states, and Clifford gates."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from qassay.algebra import paulis
from qassay.designs.base import Draws, Offer, SampledDesign, Strategy, Variety, draw_listed, group_rows
from qassay.designs.checks import Checks, Rule, eigenstate_checks, pauli_checks
from qassay.experiment import Claim, Goal, axes
from qassay.experiment.options import Options
from qassay.stats.betting import Distribution
from qassay.targets import CliffordGate, StabilizerState, State, Target


class ProductTest(Strategy):
    """Measure each qubit along its own Bloch vector, which projects on the target."""

    name = "projection"
    gap = steepest = 1.0
    variety = Variety.uniform(1)

    def __init__(self, bloch: np.ndarray) -> None:
        # Measure a Pauli axis and expect a 1, rather than ask a laboratory for its opposite.
        self._bits = (bloch.min(axis=1) < -1 + 1e-13).astype(np.uint8)
        self._basis = axes.spell_basis(np.where(self._bits[:, None], -bloch, bloch))

    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        times = np.array([draws]) if merge else np.ones(draws, np.int64)
        reference = np.tile(self._bits, (len(times), 1))
        return Draws([self._basis] * len(times), Checks.of_all_bits(reference, Rule.MATCH), times)


class StabilizerGroup(Strategy):
    """A uniform non-identity stabilizer."""

    name = "stabilizers"

    def __init__(self, target: StabilizerState) -> None:
        self._target = target
        self.gap = self.steepest = 0.5 / (1 - 0.5**target.qubits)
        self.variety = Variety.uniform(2**target.qubits - 1)

    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        codes, signs = self._target.sample_stabilizers(draws, rng)
        return pauli_checks(codes, signs < 0, merge)


class Generators(Strategy):
    """One of the n generators, uniformly. It needs only n settings, and about n times the copies."""

    name = "generators"
    steepest = 1.0

    def __init__(self, target: StabilizerState) -> None:
        self._codes, self._signs = target.generators()
        self.gap, self.variety = 1 / target.qubits, Variety.uniform(target.qubits)

    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        drawn, times = draw_listed(np.full(len(self._signs), self.gap), draws, rng, merge)
        return replace(pauli_checks(self._codes[drawn], self._signs[drawn] < 0, merge=False), times=times)


class GhzTests(Strategy):
    """Z on every qubit a third of the time, else a uniform X/Y stabilizer (Li, Han and Zhu, 2019)."""

    name = "ghz-tests"
    gap = steepest = 2 / 3

    def __init__(self, pattern: np.ndarray, phase: float) -> None:
        self._pattern = pattern.astype(np.uint8)
        self._quarter_turns = round(2 * phase / np.pi)
        self.variety = Variety(np.array([1, 2.0 ** min(len(pattern) - 1, 100)]), np.array([1 / 3, 2 / 3]))

    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        has_y = rng.integers(2, size=(draws, len(self._pattern)), dtype=np.uint8)
        has_y[:, 0] = (has_y[:, 1:].sum(axis=1, dtype=int) + self._quarter_turns) % 2
        codes = np.where(rng.random((draws, 1)) < 1 / 3, 3, 1 + has_y).astype(np.uint8)
        rows, times = group_rows(codes, merge)
        codes = codes[rows]
        is_z = codes[:, 0] == 3
        # The parity along azimuths φₖ has the mean cos(Σ ±φₖ − phase), with − where the pattern has a 1.
        turns = (codes == 2) @ (1 - 2 * self._pattern.astype(int)) - self._quarter_turns
        reference = np.outer(is_z, self._pattern)
        reference[~is_z, 0] = turns[~is_z] % 4 == 2
        rule = np.where(is_z, Rule.MATCH_OR_FLIP, Rule.PARITY)
        return Draws(paulis.to_strings(codes), Checks.of_all_bits(reference, rule), times)


class CliffordTests(Strategy):
    """Prepare a random eigenstate of a uniform non-identity Pauli, and measure the Pauli that it becomes."""

    name = "clifford-tests"

    def __init__(self, gate: CliffordGate) -> None:
        self._gate = gate
        self.gap = self.steepest = 0.5 / (1 - 0.25**gate.qubits)
        self.variety = Variety.uniform((4**gate.qubits - 1) * 2**gate.qubits)

    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        shape = (draws, self._gate.qubits)
        codes = rng.integers(4, size=shape, dtype=np.uint8)
        while (identities := np.flatnonzero(~codes.any(axis=1))).size:
            codes[identities] = rng.integers(4, size=(identities.size, shape[1]))
        bits = rng.integers(2, size=shape, dtype=np.uint8)
        return eigenstate_checks(codes, *self._gate.conjugate(codes), bits, merge)


def best_stabilizer_strategy(target: StabilizerState) -> Strategy:
    """The exact strategy with the largest gap."""
    if (product := target.product_form()) is not None:
        codes, bits = product
        return ProductTest(axes.DIRECTIONS[codes] * (1.0 - 2 * bits)[:, None])
    if (ghz := target.ghz_form()) is not None:
        return GhzTests(*ghz)
    return StabilizerGroup(target)


class PassRate(SampledDesign):
    """An exact strategy as a design, for when shots must share draws and are no longer binomial."""

    def __init__(self, strategy: Strategy, fidelity: float) -> None:
        self._strategy = strategy
        self.variety = strategy.variety
        self.span = (1 - 1 / strategy.gap, 1.0)
        failing = strategy.gap * (1 - fidelity)
        self.forecast = Distribution(np.array(self.span), np.array([failing, 1 - failing]))

    def sample(self, draws: int, rng: np.random.Generator, merge: bool) -> Draws:
        return self._strategy.sample(draws, rng, merge).rescaled(self.span[0], 1 / self._strategy.gap)


def exact_strategy(target: Target, options: Options) -> Strategy | None:
    if isinstance(target, StabilizerState):
        return best_stabilizer_strategy(target)
    if isinstance(target, CliffordGate):
        return CliffordTests(target)
    if isinstance(target, State) and options.axes != "pauli" and (bloch := target.product_axes()) is not None:
        return ProductTest(bloch)
    return None


def offers(target: Target, goal: Goal) -> Iterator[Offer]:
    if (exact := exact_strategy(target, goal)) is not None:
        # Only a stabilizer state has designs with fewer settings.
        is_final = not isinstance(target, StabilizerState)
        design = partial(PassRate, exact)
        yield Offer(f"repeated-{exact.name}", design, corrects_readout=True, exact=exact, is_final=is_final)


def strategies(target: Target, claim: Claim) -> Iterator[Strategy]:
    if (exact := exact_strategy(target, claim)) is not None:
        yield exact
