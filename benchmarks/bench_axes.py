"""Shots on free axes, beside Pauli axes and a measurement of the projector itself.

No random target here was used to tune the designs.
"""

import numpy as np
from common import print_table, timed_command
from qiskit.circuit.library import efficient_su2
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation
from scipy.stats import unitary_group

import qassay
from qassay.experiment import axes
from qassay.results import claimed

OTHER_NOISES = {"dephase": 0.3, "damp": 0.5, "rotate": 0.9}  # each with a strength that is surely too much


def haar_gate(qubits):
    return qassay.gate(unitary_group.rvs(2**qubits, random_state=77))


def layered(qubits):
    circuit = efficient_su2(qubits, reps=3)
    return qassay.state(
        circuit.assign_parameters(np.random.default_rng(77).uniform(0, 2 * np.pi, circuit.num_parameters))
    )


# The name, the target, depolarizing noise, epsilon, and the runs.
def cases():
    small = [
        ("Haar state, 2 qubits", qassay.state("haar:2,77")),
        ("Haar state, 4 qubits", qassay.state("haar:4,77")),
        ("T gate", qassay.gate("t")),
        ("Haar gate, 2 qubits", haar_gate(2)),
    ]
    for name, target in small:
        yield name, target, 0.02, 0.01, 40
        yield name, target, 0.002, 0.002, 40
    yield "three random layers, 5 qubits", layered(5), 0.02, 0.01, 5
    yield "Haar state, 6 qubits", qassay.state("haar:6,77"), 0.02, 0.01, 3
    yield "Haar gate, 3 qubits", haar_gate(3), 0.02, 0.01, 3
    yield "`w:8`", qassay.state("w:8"), 0.02, 0.01, 10
    yield "`w:50`", qassay.state("w:50"), 0.003, 0.01, 3
    yield "`dicke:20,10`", qassay.state("dicke:20,10"), 0.007, 0.02, 3


def estimates(target, noise, epsilon, allowed, runs):
    results = [
        qassay.estimate(target, noise=noise, epsilon=epsilon, axes=allowed, seed=seed) for seed in range(runs)
    ]
    assert all(result.status == "done" for result in results)
    return results


def mean_shots(results):
    return np.mean([result.shots for result in results])


def pauli_shots(target, noise, epsilon, runs):
    """A Dicke state of many ones is refused."""
    if target.kind == "dicke" and target.qubits > 12 and target.weight > 1:
        return None
    return mean_shots(estimates(target, noise, epsilon, "pauli", min(runs, 5 if target.qubits <= 8 else 1)))


def shots_row(name, target, noise, epsilon, runs):
    results = estimates(target, noise, epsilon, "any", runs)
    fidelity = results[0].true_fidelity
    most = [max(getattr(result, field) for result in results) for field in ("shots", "settings", "rounds")]
    baselines = pauli_shots(target, noise, epsilon, runs), fidelity * (1 - fidelity) * (1.96 / epsilon) ** 2
    return [name, f"`{noise}`", epsilon, f"{fidelity:.4f}", runs, mean_shots(results), *most, *baselines]


def shots_rows():
    for name, target, strength, *rest in cases():
        yield shots_row(name, target, f"depolarize={strength}", *rest)
    yield shots_row("`w:8`", qassay.state("w:8"), "damp=0.05", 0.01, 10)
    for qubits in (7, 8):
        target = qassay.state(f"haar:{qubits},77")
        yield shots_row(f"Haar state, {qubits} qubits", target, "depolarize=0.02", 0.01, 1)


def as_harmful(target, kind, fidelity):
    """The noise of a kind that leaves a fidelity."""
    strength = brentq(
        lambda each: qassay.Simulator(target, f"{kind}={each}").fidelity() - fidelity,
        0,
        OTHER_NOISES[kind],
        rtol=1e-3,
    )
    return f"{kind}={strength}"


def noise_rows():
    for name, target, strength, epsilon, runs in cases():
        fidelity, row = qassay.Simulator(target, f"depolarize={strength}").fidelity(), [name, epsilon]
        for kind in OTHER_NOISES:
            noise = as_harmful(target, kind, fidelity)
            row += [
                mean_shots(estimates(target, noise, epsilon, "any", min(runs, 10))),
                pauli_shots(target, noise, epsilon, runs),
            ]
        yield [*row, fidelity * (1 - fidelity) * (1.96 / epsilon) ** 2]


def copies_rows():
    for name, target in [
        ("T gate", qassay.gate("t")),
        ("Haar gate, 2 qubits", haar_gate(2)),
        ("Toffoli", qassay.gate("ccx")),
        ("Haar state, 3 qubits", qassay.state("haar:3,77")),
        ("Haar state, 4 qubits", qassay.state("haar:4,77")),
        ("Haar state, 6 qubits", qassay.state("haar:6,77")),
        ("Haar state, 8 qubits", qassay.state("haar:8,77")),
        ("`w:20`", qassay.state("w:20")),
        ("`dicke:20,10`", qassay.state("dicke:20,10")),
    ]:
        free = qassay.verify(target, axes="any", seed=0)
        assert free.verdict == "accept"
        pauli = None if "dicke" in name else qassay.verify(target, axes="pauli", seed=0).shots
        yield [name, free.shots, free.gap, free.settings, pauli, 299]


class Misaligned:
    """A simulator whose axes are not quite those that it is given."""

    def __init__(self, simulator, error):
        self._simulator, self._error = simulator, error

    def __call__(self, settings):
        directions = self._error(axes.directions([each.basis for each in settings]))
        pairs = zip(settings, map(axes.spell_basis, directions), strict=True)
        return self._simulator([qassay.Setting(each.prepare, basis, each.shots) for each, basis in pairs])


def axis_errors(angle):
    rng = np.random.default_rng(0)

    def turned(directions, turns):
        return (
            Rotation.from_rotvec(turns.reshape(-1, 3))
            .apply(directions.reshape(-1, 3))
            .reshape(directions.shape)
        )

    def too_far(directions):
        about = np.cross([0, 0, 1], directions)
        theta = axes.angles(directions)[0][..., None]
        return turned(directions, angle * theta / np.pi * about / np.maximum(np.sin(theta), 1e-12))

    return {
        "random": lambda directions: turned(directions, rng.normal(size=directions.shape) * angle / 2**0.5),
        "too far": too_far,
        "offset": lambda directions: turned(directions, 0 * directions + [0, angle, 0]),
    }


def axis_rows(angle=0.02):
    for name, target in [("Haar state, 4 qubits", qassay.state("haar:4,77")), ("`w:8`", qassay.state("w:8"))]:
        for allowed in ("any", "pauli"):
            shifts = []
            for error in axis_errors(angle).values():
                simulator = qassay.Simulator(target, "depolarize=0.002", seed=0)
                result = qassay.estimate(
                    target,
                    Misaligned(simulator, error),
                    0.0002 if allowed == "any" else 0.0004,
                    axes=allowed,
                    seed=0,
                    max_shots=10**9,
                )
                shifts.append(f"{claimed(result)[0] - simulator.fidelity():+.4f}")
            yield [name, allowed, *shifts, result.axis_sensitivity and 1000 * angle * result.axis_sensitivity]


def time_rows():
    for name in ("haar:4,77", "haar:6,77", "haar:7,77", "haar:8,77", "w:100"):
        yield [f"`{name}`", *timed_command("estimate", name, "--noise", "depolarize=0.001", "--seed", 0)]


if __name__ == "__main__":
    header = ["Target", "Noise", "±", "F", "Runs", "Mean", "Most", "Settings", "Rounds", "Pauli", "Projector"]
    print_table("Shots at 95% on free axes", header, shots_rows())
    header = [
        f"{kind}{suffix}" for kind in ("Dephasing", "Damping", "Rotation") for suffix in ("", ", Pauli")
    ]
    print_table(
        "Mean shots under other noise, at the same fidelity",
        ["Target", "±", *header, "Projector"],
        noise_rows(),
    )
    print_table(
        "Copies to verify 0.99",
        ["Target", "Copies", "Gap", "Settings", "Pauli", "Projector"],
        copies_rows(),
    )
    print_table(
        "The shift from 20 mrad of error in the axes",
        ["Target", "Axes", "Random", "Too far", "Offset", "Stated bound"],
        axis_rows(),
    )
    print_table(
        "A whole run on the simulator, with two designs",
        ["Target", "Seconds", "Peak MB"],
        time_rows(),
    )
