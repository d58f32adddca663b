"""The depth and the number of the sequences, from a guess at the device. It bears on cost alone."""

import math
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from qassay.designs.sequences import MAX_CYCLE_DEPTH, Probe, Sequences, Trial
from qassay.experiment import Goal
from qassay.protocols.estimate.cycle.mixture import Mixture
from qassay.protocols.estimate.cycle.rates import Seen, Sums, listed_errors
from qassay.protocols.estimate.cycle.systematic import BOXES, allowance, fidelity_between
from qassay.protocols.readout.model import GUESSED_RATE
from qassay.support.rounding import to_significant

BET_SHARE = 0.9  # of the error probability. The boxes share the rest

_GUESSED_ERROR, _MOST_GUESSED_ERROR = 5, 0.1  # times epsilon, before there is a pilot
_DEEPEST = 0.1  # over epsilon. On a better gate, a deeper sequence would save few shots
# Two further depths test that the repeats fail alike. A short run gives them a larger share.
_CHECK_SHARE, _MOST_CHECK_SHARE, _CHECK_SHOTS = 0.18, 0.4, 3000
_LONG_CHECK_FROM = 0.7  # the Fₘ from which on the deep one is 4 times as deep, and not twice
_SHALLOW = 6  # the other is at least so many times shallower, if it can be
_LEAST_START_SHARE = 0.3
_FITTED_DOWN_TO = 0.6  # of S₀. Further on, the signal depends on the kind of error
_NATS_SAVED, _BOLDEST = 0.72, 0.5  # by recalculated bets; the share of the wealth that a bet may risk
_ABOVE_FLOOR = 1.5  # times the half-width that no number of shots would pass
_AS_GOOD = 1.05  # where a limit binds, a width this near the best may be had far more cheaply
_WORTH_AN_ASSUMPTION = 0.7  # of the half-width, for a depth that needs independent SPAM
_SEQUENCE_IN_SHOTS = 1  # without rates. Shots that share a sequence tell far less than fresh ones
_MOST_LETTERS = 10**8  # in all the twirls of a run
_FINE_STEP = 1.15  # between the depths that are compared
_ROWS = np.geomspace(30, 2e6, 80).round()
_REPEATS = (1, 2, 3, 4, 6, 8, 12, 16, 32, 100, 300, 1000, 10_000)


def box_alpha(goal: Goal) -> float:
    return (1 - BET_SHARE) * goal.alpha / BOXES


def standard_errors(goal: Goal) -> float:
    """In the margin of a mean score, if its range does not limit the bets."""
    return math.sqrt(-2 * _NATS_SAVED * math.log(BET_SHARE * goal.alpha / 2))


def _deepest(goal: Goal) -> int:
    return int(np.clip(_DEEPEST / goal.epsilon, 2, MAX_CYCLE_DEPTH))


def depths(sequences: Sequences, goal: Goal, step: float) -> list[int]:
    """Falling by a factor. They are multiples of the gate's period wherever that is near."""
    period, found = sequences.period, set()
    for wanted in _deepest(goal) / step ** np.arange(math.log(_deepest(goal), step) + 1):
        unit = period if period is not None and 2 * max(wanted, 1) >= period else 1
        # Three binary digits leave divisors for the shallow check.
        found.add(unit * int(to_significant(np.array(max(round(wanted / unit), 1.0)), 3)))
    return sorted(found)


def _left(errors: np.ndarray, qubits: int) -> np.ndarray:
    """Fₘ after so many errors on average. On few qubits, some of them are alike and cancel."""
    return np.asarray(np.exp(-errors) + np.expm1(-errors) ** 2 / (2 * max(qubits, 2)))


class Foresight(NamedTuple):
    """What the device seems to be like."""

    decay: float  # of the signal, in each repeat
    start: float  # S₀
    flips: np.ndarray  # of each qubit at depth 0
    wrong_signs: Sums

    @classmethod
    def before_pilot(cls, qubits: int, goal: Goal) -> Self:
        flips, many = np.full(qubits, GUESSED_RATE), np.full(1, 1e9)
        decay = min(_GUESSED_ERROR * goal.epsilon, _MOST_GUESSED_ERROR)
        return cls(decay, float(np.prod(1 - 1.5 * flips)), flips, Sums(many, 0 * many, 0 * many))

    @classmethod
    def after_pilot(cls, seen: Seen) -> Self:
        """The decay is a likelihood's mean, and errs high, since too deep costs more than too shallow."""
        start, *later = (seen.signals[depth] for depth in sorted(seen.signals))
        level, decays = max(float(start.means[0]), 0.01), np.geomspace(1e-6, 2, 400)
        misfit, flips = np.zeros(len(decays)), seen.flips
        for depth, signal in zip(sorted(seen.signals)[1:], later, strict=True):
            misfit += (signal.means - level * _left(decays * depth, seen.qubits)) ** 2 / (
                signal.errors**2 + start.errors**2
            )
            if signal.means[0] < _FITTED_DOWN_TO * level:
                break
        weights = np.exp((misfit.min() - misfit) / 2) * decays
        decay = float(to_significant(np.sqrt(weights @ decays**2 / weights.sum())))
        return cls(decay, level, (flips.sums + 0.5) / (flips.count + 1), seen.wrong_signs)


class _Sizes(NamedTuple):
    """For one depth, by the shots of a sequence and then by the number of sequences."""

    mixture: Mixture
    repeats: np.ndarray
    margins: np.ndarray
    widths: np.ndarray
    floor: float


def cheapest(sequences: Sequences, guess: Foresight, goal: Goal, shots: int, settings: int) -> Mixture:
    """Within so many shots and settings, the cheapest way to the goal, or else to the best within reach."""
    tried = sorted({*depths(sequences, goal, _FINE_STEP), 1, sequences.period or 1})
    kinds: dict[Trial, list[_Sizes]] = {}
    for probe in map(sequences.probe, tried):
        kinds.setdefault(probe.trial, []).append(_options(sequences, probe, guess, goal, shots, settings))
    best = {trial: _best(options, goal) for trial, options in kinds.items()}
    closed, apart = best.get(Trial.RETURN), best.get(Trial.PARITY)
    is_apart = apart and not (closed and apart.half_width >= _WORTH_AN_ASSUMPTION * closed.half_width)
    mixture = apart if is_apart else closed
    assert mixture is not None
    return mixture if mixture.half_width > mixture.aim else _well_checked(mixture)


def _best(options: list[_Sizes], goal: Goal) -> Mixture:
    aim = max(goal.epsilon, _ABOVE_FLOOR * min(float(each.floor) for each in options))
    reach = min(float(each.widths.min()) for each in options)
    width = aim if reach <= aim else _AS_GOOD * reach
    found = []
    for mixture, repeats, margins, widths, _ in options:
        for each, own, is_enough in zip(repeats.tolist(), margins, widths <= width, strict=True):
            if is_enough.any():
                rows, margin = int(_ROWS[is_enough.argmax()]), float(own[is_enough.argmax()])
                found.append(
                    replace(mixture, repeats=each, rows=rows, margin=margin, half_width=width, aim=aim)
                )
    return min(found, key=lambda each: _cost(each, goal))


def _shares(first: float, checks: float) -> tuple[float, ...]:
    """`first` is that of depth 0, among the sequences that are no checks."""
    shares = to_significant(np.array([first * (1 - checks), checks / 2]), 12).tolist()
    return shares[0], 1 - shares[0] - 2 * shares[1], shares[1], shares[1]


def _well_checked(mixture: Mixture) -> Mixture:
    judged = mixture.rows * (1 - _CHECK_SHARE)
    checks = float(
        np.clip(1 / (1 + judged * mixture.repeats / _CHECK_SHOTS), _CHECK_SHARE, _MOST_CHECK_SHARE)
    )
    first = mixture.shares[0] / sum(mixture.shares[:2])
    return replace(mixture, shares=_shares(first, checks), rows=round(judged / (1 - checks)))


def _cost(mixture: Mixture, goal: Goal) -> float:
    shots, rows = mixture.rows * mixture.repeats, mixture.rows
    if not goal.has_rates:
        return shots + _SEQUENCE_IN_SHOTS * rows
    return goal.cost(shots, rows, rows, max(shots, rows * goal.least_shots))


def _check_depths(sequences: Sequences, probe: Probe, ratio: float) -> tuple[int, int]:
    """Multiples or divisors of the claim's."""
    depth, deep = probe.depth, probe.depth * (4 if ratio > _LONG_CHECK_FROM else 2)
    shallow = [
        each for each in range(1, depth) if depth % each == 0 and sequences.probe(each).trial == probe.trial
    ]
    if not shallow:
        return deep, 2 * deep
    return max(each for each in shallow if each * _SHALLOW <= depth or each == shallow[0]), deep


def _options(
    sequences: Sequences, probe: Probe, guess: Foresight, goal: Goal, shots: int, settings: int
) -> _Sizes:
    ratio = max(float(_left(np.array(guess.decay * probe.depth), len(guess.flips))), 0.01)
    means, lowest = guess.start * np.array([1, ratio]), np.array([-0.5, probe.lowest])
    # A signal varies most if it takes only its two extreme values.
    deviations = np.sqrt(np.maximum(1 - means, 0.01) * (means - lowest)) * [ratio, 1]
    first = max(float(deviations[0] / deviations.sum()), _LEAST_START_SHARE)
    shares = (1 - _CHECK_SHARE) * np.array([first, 1 - first])
    mixture = Mixture(
        (0, probe.depth, *_check_depths(sequences, probe, ratio)),
        _shares(first, _CHECK_SHARE),
        guess.start,
        ratio,
    )

    # The last number of sequences stands for endless ones.
    repeats, rows = np.array(sorted({*_REPEATS, goal.least_shots})), np.r_[_ROWS, 1e12]
    each, count = np.meshgrid(repeats, rows, indexing="ij")
    variance = deviations**2 @ (1 / shares) * (mixture.between + (1 - mixture.between) / each)
    nats, reach = standard_errors(goal) ** 2 / 2, ((means - lowest) * [ratio, 1] / shares).max()
    bet = np.minimum(np.sqrt(2 * nats / (count * variance)), _BOLDEST / reach)
    margins = nats / (bet * count) + bet * variance / 2
    seen = _expected(guess, probe, count * shares[0], count * shares[1], each)
    low, high = fidelity_between((-margins, margins), ratio, allowance(seen, probe, box_alpha(goal)))

    letters = len(guess.flips) * (np.dot(mixture.shares, mixture.depths) + 1)
    fits = (count * np.maximum(each, goal.least_shots) <= shots) & (
        count <= min(settings, _MOST_LETTERS / letters)
    )
    fits[0, 0] = True
    widths = (high - low) / 2
    return _Sizes(
        mixture,
        repeats,
        mixture.slope * margins[:, :-1],
        np.where(fits, widths, np.inf)[:, :-1],
        widths[0, -1],
    )


def _expected(
    guess: Foresight, probe: Probe, starts: np.ndarray, deep: np.ndarray, repeats: np.ndarray
) -> Seen:
    """What so many sequences should show at depth 0 and at the probe's."""

    def rare(count: np.ndarray, rates: np.ndarray | float, means: np.ndarray | float | None = None) -> Sums:
        """Observations that are ±1 at some rates, and else 0."""
        rates = np.reshape(rates, (-1, 1, 1))
        sums = count * (rates if means is None else np.reshape(means, (-1, 1, 1)))
        return Sums(count, sums, count * rates * (rates + (1 - rates) / repeats))

    qubits, worst, signs = len(guess.flips), float(guess.flips.max()), guess.wrong_signs
    weights = np.count_nonzero(listed_errors(qubits), axis=1)
    overlaps = (worst / 3) ** weights * guess.start * (np.arange(len(weights)) > 0)
    # One error has half of the chance on few qubits, which leaves the most doubt about the others.
    lost = 1 - float(_left(np.array(guess.decay * probe.depth), qubits))
    errors = lost / max(qubits, 2) * (np.arange(len(weights)) == 0) * guess.start / 1.5
    flipped, joint = min(worst + lost / max(qubits, 2), 1), worst**2 + lost / qubits / 2
    return Seen(
        {0: rare(starts, (1 - guess.start) / 1.5).mapped(1, -1.5)},
        {
            0: rare(starts, worst**weights, overlaps),
            probe.depth: rare(deep, flipped**weights, overlaps + errors),
        },
        {0: rare(starts, worst**2), probe.depth: rare(deep, joint)},
        rare(starts, guess.flips),
        rare(starts / 3, np.tile(guess.flips, 3)),
        Sums(*(np.reshape(each, (-1, 1, 1)) for each in (signs.count, signs.sums, signs.squares))),
    )
