"""A GHZ state's populations and parity fringe."""

import numpy as np
from matplotlib.axes import Axes

from qassay.protocols.diagnose.ghz_parts import GhzCounts
from qassay.reports.figures.style import BLUE, DARK, ONE_ERROR, ORANGE, PALE, Plot, column, whole_numbers
from qassay.stats.binomial import share_error
from qassay.support.wording import concise

_FEWEST_PHASES, _MOST_PHASES = 4, 120
_BINS = 24


def populations_and_fringe(counts: GhzCounts, how: str) -> Plot | None:
    qubits, parts = counts.angles.shape[1], counts.parts()
    is_scan = np.ptp(counts.angles, axis=1).max() < 1e-6
    phases = (counts.angles[:, 0] if is_scan else counts.angles.sum(axis=1)).round(6) % (2 * np.pi)
    phases[phases > 2 * np.pi - 1e-4] = 0
    has_fringe = len(np.unique(phases.round(3))) >= _FEWEST_PHASES
    if not has_fringe and qubits < 3:
        return None
    figure = column(3.6 if has_fringe else 2.0)
    planes, shots = figure.subplots(1 + has_fringe, squeeze=False)[:, 0], counts.weights.sum()
    whiskers = {"ecolor": DARK, "elinewidth": min(0.9, 30 / qubits)}
    planes[0].bar(
        np.arange(qubits + 1),
        counts.weights / shots,
        yerr=share_error(counts.weights, shots),
        color=PALE,
        error_kw=whiskers,
    )
    planes[0].axhline(0.5, color=DARK, linewidth=0.5, linestyle="--")
    label = "qubits that differ from the first string" if counts.ghz.pattern.any() else "qubits that read 1"
    planes[0].set(xlabel=label, ylabel="population")
    planes[0].xaxis.set_major_locator(whole_numbers(8))
    population = concise(parts.population, parts.population_error)
    note = f"The populations along Z, {how}. The target's two strings hold {population}."
    if not has_fringe:
        return Plot("Populations", f"{note} These settings trace no parity fringe. {ONE_ERROR}", figure)
    _fringe(planes[1], counts, phases, qubits if is_scan else 1)
    coherence = concise(parts.coherence, parts.coherence_error)
    note += f" Below is the parity in the plane of X and Y, with a fitted cosine of amplitude {coherence}."
    return Plot("Populations and parity", f"{note} {ONE_ERROR}", figure)


def _fringe(plane: Axes, counts: GhzCounts, phases: np.ndarray, frequency: int) -> None:
    keys = (
        phases.round(3)
        if len(np.unique(phases.round(3))) <= _MOST_PHASES
        else (phases * _BINS / 2 / np.pi).round()
    )
    point = np.unique(keys, return_inverse=True)[1]
    shots, even = np.bincount(point, counts.shots), np.bincount(point, counts.even)
    places = np.bincount(point, counts.shots * phases) / shots
    margin = np.ptp(places) / len(places) / 2
    curve = np.linspace(places.min() - margin, places.max() + margin, 60 * frequency + 200)
    turn, (in_phase, across) = frequency * curve - counts.ghz.phase, counts.fringe[0]
    plane.plot(curve / np.pi, in_phase * np.cos(turn) + across * np.sin(turn), color=ORANGE, linewidth=0.6)
    plane.errorbar(
        places / np.pi,
        2 * even / shots - 1,
        2 * share_error(even, shots),
        fmt="o",
        color=BLUE,
        markersize=2.5,
    )
    name = "phase of each qubit's axis" if frequency > 1 else "sum of the axes' phases"
    plane.set(xlabel=f"{name}, in units of π", ylabel="parity", ylim=(-1.08, 1.08))
