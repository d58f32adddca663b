"""Does the signal fall with depth as it must if the repeats fail alike and independently?"""

from itertools import combinations

import numpy as np

from qassay.designs.sequences import Sequences, Trial
from qassay.experiment.contradictions import FALSE_ALARMS, GROSS, Contradiction
from qassay.protocols.estimate.cycle.mixture import Mixture
from qassay.protocols.estimate.cycle.rates import Seen
from qassay.protocols.estimate.cycle.systematic import BOXES, allowance, chance

# The checks of one fixed state have no place here, so these take their false alarms.
_FALSE_SHAPE = FALSE_ALARMS["marginals"] + FALSE_ALARMS["range"]
_FALSE_PAIRS = FALSE_ALARMS["positivity"]
_BOXES_SHARE = 0.3
_PATIENCE = 4  # times the sequences. About one sound run in a hundred is then suspect
_CANDIDATES = (np.arange(250) + 0.5) / 250  # for Fₘ, each the middle of its cell


def is_suspect(sequences: Sequences, mixture: Mixture, main: Seen, seen: Seen) -> bool:
    """Whether the check passes, but would fail if more sequences went on like these."""
    if unlike_repeats(sequences, mixture, main, seen) is not None:
        return False
    return unlike_repeats(sequences, mixture, main.times(_PATIENCE), seen.times(_PATIENCE)) is not None


def unlike_repeats(sequences: Sequences, mixture: Mixture, main: Seen, seen: Seen) -> Contradiction | None:
    """`main` leaves out the pilots, since they chose the mixture."""
    if not main.signals.keys() >= set(mixture.depths):
        return None
    for check in mixture.depths[2:]:
        pair = _Pair(sequences, mixture, main, seen, *sorted((mixture.depth, check)))
        if (is_faster := pair.falls_too_fast()) or pair.falls_too_slowly():
            return pair.described(is_faster)
    return None


class _Pair:
    """Two depths. At k times the depth, the fidelity is Fₘᵏ plus the chance that errors cancel."""

    def __init__(
        self, sequences: Sequences, mixture: Mixture, main: Seen, seen: Seen, depth: int, deep: int
    ) -> None:
        self._mixture, self._main, self._depths, self._power = mixture, main, (0, depth, deep), deep // depth
        self._lowest = np.array([sequences.probe(each).lowest for each in mixture.depths])
        share, probe = _FALSE_SHAPE / len(mixture.depths[2:]), sequences.probe(depth)
        self._alpha, box = (1 - _BOXES_SHARE) * share / 2, _BOXES_SHARE * share / (BOXES + 3)
        self._allowed = allowed = allowance(seen, probe, box)
        self._deep_likeliest = float(allowance(seen, sequences.probe(deep), box).likeliest[1])
        self._is_apart, self._guess = probe.trial == Trial.PARITY, mixture.fidelity**depth
        signal, centre = main.signals[depth], mixture.start * self._guess
        below, above = (signal.mapped(-sign * centre / 2, sign / 2).ceilings(box)[0] for sign in (-1, 1))
        ends = centre - 2 * below, centre + 2 * above
        self._whole = chance(ends, 0, allowed.start, allowed.gain, allowed.overlap)

    def falls_too_fast(self) -> bool:
        ratio, power = self._guess, self._power
        # Where every Pauli comes back, each one's signal lies above the tangent, whatever the SPAM.
        spam = self._lost(0) + power * ratio ** (power - 1) * self._gained(0) if self._is_apart else 0
        return self._beyond_tangent(ratio, 1) < -spam

    def falls_too_slowly(self) -> bool:
        """Only the true Fₘ's own cell can raise a false alarm, so the cells need not share the error."""
        power, half, (low, high) = self._power, _CANDIDATES[0], self._whole
        cells = _CANDIDATES[(low - half <= _CANDIDATES) & (high + half >= _CANDIDATES)]
        for whole in cells.tolist():
            least = whole - half
            spam = self._gained(least**power) + power * whole ** (power - 1) * self._lost(least)
            if self._beyond_tangent(whole, -1) >= -(
                self._cancelled(least, whole + half) + spam + (power * half) ** 2 / 2
            ):
                return False
        return bool(len(cells))

    def _cancelled(self, least: float, most: float) -> float:
        """The most chance that the errors of the deep sequence's parts multiply to none."""
        power = self._power
        as_one_error = (1 + (2 * most - 1) ** power) / 2 - least**power if least > 0.5 else 1
        # One part errs, and the others give the same Pauli. The likeliest error at either depth bounds that.
        same = min((power - 1) * float(self._allowed.likeliest[1]), self._deep_likeliest / max(least, 1e-9))
        return min(as_one_error, power * (1 - least) * same / 2)

    def _gained(self, fidelity: float) -> float:
        """The most that SPAM can add to S₀ times the fidelity of a sequence, if that is at least this."""
        return float(self._allowed.gain[1] - 1 + self._allowed.overlap[1] * (1 - fidelity))

    def _lost(self, fidelity: float) -> float:
        return float(1 - self._allowed.gain[0] - self._allowed.overlap[0] * (1 - fidelity))

    def _beyond_tangent(self, whole: float, sign: int) -> float:
        """A ceiling on `sign` times the deep signal's lead over the tangent of S₀ · Fₘᵏ at Fₘ = `whole`.

        That lead is the mean of another score of the same sequences.
        """
        mixture, power = self._mixture, self._power
        weights = np.zeros(len(mixture.depths))
        weights[list(map(mixture.depths.index, self._depths))] = (
            sign * (power - 1) * whole**power,
            -sign * power * whole ** (power - 1),
            sign,
        )
        scales, centres = weights / mixture.shares, mixture.centres
        top = float(np.maximum(scales * (1 - centres), scales * (self._lowest - centres)).max())
        first, *others = (
            self._main.signals[depth].mapped(-scale * centre, scale)
            for depth, scale, centre in zip(mixture.depths, scales / top, centres, strict=True)
        )
        return float(top * sum(others, first).ceilings(self._alpha)[0] + centres @ weights)

    def described(self, is_faster: bool) -> Contradiction:
        _, depth, deep = self._depths
        start, *later = (max(float(self._main.signals[each].means[0]), 1e-3) for each in self._depths)
        early, late = (
            1 - (signal / start) ** (1 / each) for signal, each in zip(later, (depth, deep), strict=True)
        )
        causes = (
            "Heating does this, and so do errors that add up because the twirls are not played as listed"
            if is_faster
            else "Leakage does this, and so do bursts of errors and a first repeat worse than the rest"
        )
        return Contradiction(
            f"The repeats do not fail alike and independently: the signal falls by {early:.2g} a repeat "
            f"over the first {depth}, and by {late:.2g} over the first {deep}. {causes}. The interval is "
            "not proven.",
            min(abs(early - late), GROSS / 2),
        )


def joint_flips(seen: Seen) -> Contradiction | None:
    """For a depth whose bounds need SPAM errors that are independent between qubits."""
    pairs = np.array(list(combinations(range(seen.qubits), 2)), int).reshape(-1, 2)
    alpha = _FALSE_PAIRS / (len(pairs) + seen.qubits)
    excess = -(-seen.pair_flips[0]).ceilings(alpha) - seen.flips.ceilings(alpha)[pairs].prod(axis=1)
    if excess.max(initial=0) <= 0:
        return None
    (first, second), rate = pairs[excess.argmax()], float(seen.pair_flips[0].means[excess.argmax()])
    return Contradiction(
        f"Qubits {first} and {second} read wrong together in {rate:.2%} of the shots without a gate, which "
        "is more than chance gives. The interval assumes independent errors there, and is not proven. A "
        "single layer of gates needs no such assumption.",
        min(rate, GROSS / 2),
    )
