"""Shots to estimate a state's fidelity on Pauli axes, beside the published recipe and three baselines.

The grouped and plain baselines get the best constant bet for their exact variance, 2·V·ln(2/α)/ε² shots,
and pay nothing for learning it. Ours are counted from real runs, pilot and all.
"""

import itertools
import math
import os

import numpy as np
from common import print_table, random_clifford_circuit, timed_command
from matplotlib.figure import Figure

import qassay
from qassay.algebra.frames.bases import all_bases, covering_bases
from qassay.algebra.frames.frame import Frame
from qassay.algebra.tensors import mpo
from qassay.designs.tuned import tuning
from qassay.designs.tuned.tuned_scores import coordinates
from qassay.experiment import axes
from qassay.targets import StabilizerState

RUNS, EPSILON = 5, 0.01
HEADER = ["Target", "F", "Mean", "Most", "Settings", "Rounds", "Grouped", "Plain", "Published", "Projection"]


def published_shots(target, epsilon, alpha=0.05):
    """Their Eq. 10, with d replaced by the support of the target's Paulis over d, or Hoeffding's count."""
    epsilon, delta = epsilon / 2, alpha / 2
    each = 2 * math.log(2 / delta) / epsilon**2
    if isinstance(target, StabilizerState):
        return each
    if target.qubits > 10:  # the mean of 1/⟨P⟩² over draws is the support over d
        support = np.mean(target.sample_paulis(100_000, np.random.default_rng(0))[1] ** -2.0)
    else:
        support = np.count_nonzero(np.abs(coordinates(target).values) > 1e-12) / 2**target.qubits
    return 1 / (epsilon**2 * delta) + each * support


def baseline_shots(target, fidelity, epsilon, bases, weigh):
    """Each Pauli averaged over the bases that measure it; `weigh` gives bases shots by their Paulis' size."""
    ideal, frame = coordinates(target), Frame(axes.DIRECTIONS[bases])
    weights = np.ones(len(bases))
    if weigh:
        cover = frame.diagonal(np.ones((len(bases), frame.outcomes)))
        shares = np.divide(ideal.values**2, cover, out=np.zeros_like(cover), where=cover > 0)
        shares[0, 0] = 0
        weights = np.sqrt(frame.probabilities(shares)[:, 0])
    weights /= weights.sum()
    scores = tuning.complete(frame, ideal, weights, np.zeros((len(bases), frame.outcomes))).scores
    variance = weights @ tuning.moments(scores, frame.probabilities(ideal.guess(fidelity)))[1]
    return 2 * variance * math.log(40) / epsilon**2


def plain_second_moment(target, noise):
    """Of plain scores on a depolarized MPS: a sum over pairs of Paulis that one basis measures."""
    pairs = np.zeros((4, 4, 4))  # by the two letters, and their product
    pairs[0], pairs[:, 0] = np.eye(4), np.eye(4)
    pairs[1:, 1:, 0] = 3 * np.eye(3)
    pairs *= np.array([1, *[1 - noise] * 3]) / 4
    left = np.ones((1, 1, 1))
    for core in mpo.from_pure(target.cores()):
        left = np.einsum("abc,apx,bqy,crz,pqr->xyz", left, core, core, core, pairs, optimize="greedy")
    return left.item()


def wide_variances(target, fidelity, noise):
    """Of the two baselines, where no table fits."""
    qubits = target.qubits
    # Wide stabilizers share no bases. A W state's pair setting scores ±(n − 1)/2 in 2/n of its shots.
    second_moment = 1 if isinstance(target, StabilizerState) else (qubits - 1) ** 2 / (2 * qubits) * fidelity
    if isinstance(target, StabilizerState) and target.ghz_form() is None:
        # No MPS holds a random state, so count only each Pauli's own square.
        weights = np.count_nonzero(target.sample_paulis(100_000, np.random.default_rng(0))[0], axis=1)
        return second_moment - fidelity**2, np.mean(3.0**weights) / 2.0**qubits
    return second_moment - fidelity**2, plain_second_moment(target, noise) - fidelity**2


def shots_row(name, target, noise, runs=RUNS):
    results = [
        qassay.estimate(target, noise=f"depolarize={noise}", epsilon=EPSILON, axes="pauli", seed=seed)
        for seed in range(runs)
    ]
    assert all(result.status == "done" for result in results)
    fidelity = results[0].true_fidelity or np.mean([result.fidelity for result in results])
    if target.qubits > 10:
        grouped, plain = (
            2 * variance * math.log(40) / EPSILON**2 for variance in wide_variances(target, fidelity, noise)
        )
    else:
        cover = covering_bases(np.abs(coordinates(target).values[0]) > 1e-10)
        grouped = baseline_shots(target, fidelity, EPSILON, cover, weigh=True)
        plain = baseline_shots(target, fidelity, EPSILON, all_bases(target.qubits), weigh=False)
    most = [max(getattr(result, field) for result in results) for field in ("shots", "settings", "rounds")]
    projection = fidelity * (1 - fidelity) * (1.96 / EPSILON) ** 2
    others = grouped, plain, published_shots(target, EPSILON), projection
    return [name, fidelity, np.mean([result.shots for result in results]), *most, *others]


def shots_rows():
    for name in ("w:6", "w:8", "dicke:6,3", "haar:4,1", "haar:8,1"):
        yield shots_row(f"`{name}`", qassay.state(name), 0.02)
    yield shots_row("`haar:10,1`", qassay.state("haar:10,1"), 0.02, runs=1)
    yield shots_row("`w:50`", qassay.state("w:50"), 0.003, runs=1)
    yield shots_row("`ghz:100`", qassay.state("ghz:100"), 0.0014)
    yield shots_row(
        "random stabilizer state, 100 qubits", qassay.state(random_clifford_circuit(100, 1)), 0.0014
    )


def recording(rows, kept):
    for row in rows:
        kept.append(row)
        yield row


def plot(rows, path):
    columns = dict(zip(HEADER, zip(*rows, strict=True), strict=True))
    figure = Figure(figsize=(7, 3.9), layout="constrained")
    plane, places = figure.add_subplot(), np.arange(len(rows))
    for column, shape, colour, fill, label in [
        ("Mean", "o", "#1f5fa8", "full", "qassay, measured"),
        ("Grouped", "s", "#c8551b", "full", "grouped Paulis, computed"),
        ("Published", "D", "#777777", "none", "published recipe, a worst-case bound"),
    ]:
        plane.plot(columns[column], places, shape, color=colour, fillstyle=fill, label=label)
    for place, ours, grouped in zip(places, columns["Mean"], columns["Grouped"], strict=True):
        plane.text(1.25 * grouped, place, f"{grouped / ours:.1f}×", va="center", size=9, color="#c8551b")
    names = [name.replace("`", "").replace("state, ", "state,\n") for name in columns["Target"]]
    plane.set_yticks(places, names)
    plane.set(
        xscale="log", ylim=(len(rows) - 0.4, -0.6), xlabel=f"shots for ±{EPSILON} at 95%, on X, Y and Z"
    )
    plane.grid(axis="y", color="#eeeeee")
    plane.set_axisbelow(True)
    plane.spines[["top", "right"]].set_visible(False)
    figure.legend(
        frameon=False, loc="outside upper right", ncols=3, fontsize=9, handletextpad=0.1, columnspacing=1
    )
    figure.savefig(path, dpi=130)


def settings_rows():
    limits = {"epsilon": 0.03, "max_settings": 300, "max_shots": 100_000, "noise": "depolarize=0.0014"}
    ions = {"epsilon": 0.06, "confidence": 0.8, "noise": "depolarize=0.068"}
    clock = {"shot_seconds": 0.02, "setting_seconds": 0.4}
    cases = [
        (
            "random stabilizer state, 100 qubits, ±0.03, 300 settings",
            qassay.state(random_clifford_circuit(100, 1)),
            limits,
        ),
        ("`ghz:100`, ±0.01, 101 settings", "ghz:100", {"max_settings": 101, "noise": "depolarize=0.0014"}),
        ("`w:8`, ±0.06 at 80%", "w:8", ions),
        ("the same, given the clock", "w:8", ions | clock),
        ("the same under dephasing, without the clock", "w:8", ions | {"noise": "dephase=0.088"}),
        ("the same under damping, without the clock", "w:8", ions | {"noise": "damp=0.28"}),
        ("the same under damping, on free axes", "w:8", ions | {"noise": "damp=0.28", "axes": "any"}),
    ]
    for name, target, options in cases:
        worst = np.max([costs(qassay.state(target), options, seed) for seed in range(RUNS)], axis=0)
        yield [name, *worst]


def costs(target, options, seed):
    simulator, changes = qassay.Simulator(target, options["noise"], seed), []

    def device(settings):
        changes.append(len(list(itertools.groupby(setting.basis for setting in settings))))
        return simulator(settings)

    result = qassay.estimate(target, device, seed=seed, **{k: v for k, v in options.items() if k != "noise"})
    minutes = (0.02 * result.shots + 0.4 * sum(changes)) / 60
    return result.fidelity, np.ptp(result.interval) / 2, result.shots, result.settings, minutes


def time_rows():
    for command in ("--help", "plan estimate haar:8,1", "plan estimate haar:10,1"):
        yield [f"`qassay {command}`", *timed_command(*command.split())]


if __name__ == "__main__":
    rows = []
    print_table("Classical cost", ["Command", "Seconds", "Peak MB"], time_rows())
    print_table(f"Shots for ±{EPSILON} at 95%, over {RUNS} runs", HEADER, recording(shots_rows(), rows))
    if path := os.environ.get("PLOT"):  # the README's
        plot(rows, path)
    print_table(
        f"Where settings cost too: the largest of {RUNS} runs",
        ["Case", "F", "Half-width", "Shots", "Settings", "Minutes at 20 ms and 400 ms"],
        settings_rows(),
    )
