"""Wide states with no small MPS: any state up to 22 qubits, Cliffords with rotations, and colourings."""

import time
import warnings
from functools import partial

import numpy as np
from common import doped, layered, print_table, timed_command
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_unitary
from scipy.sparse.linalg import LinearOperator, eigs

import qassay
from qassay.designs.bounds import conditional
from qassay.designs.bounds.projections import Projections
from qassay.designs.importance.terms import ImportanceDesign, StateTerms
from qassay.designs.paths import PauliPaths
from qassay.experiment import Goal
from qassay.limits import MAX_SHOTS
from qassay.protocols.estimate.adaptive import Adaptive

RATIONS = {"max_shots": 200_000, "max_settings": 2500}


def noise(qubits, kind="depolarize"):
    """A fidelity of 0.9 if no two errors act alike, and otherwise a little more."""
    each = 1 - 0.9 ** (1 / qubits)
    return f"{kind}={each * {'depolarize': 4 / 3, 'dephase': 1, 'damp': 2}[kind]}"


def timed(function, *arguments, **options):
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def run(target, kind="depolarize", **options):
    """The method, the interval, the shots, the settings, and the seconds to load and plan."""
    start = time.perf_counter()
    target = qassay.gate(target) if options.pop("gate", False) else qassay.state(target)
    qassay.plan("estimate", target, **options)
    planning = time.perf_counter() - start
    result = qassay.estimate(target, noise=noise(target.qubits, kind), seed=1, **options)
    low, high = getattr(result, "interval", None) or result.process_interval
    return [result.method, f"[{low:.3f}, {high:.3f}]", result.shots, result.settings, planning]


def by_importance(target, **options):
    """The plan of the design that serves where no other does."""
    goal = Goal(max_shots=MAX_SHOTS, **options)
    return Adaptive("importance", partial(ImportanceDesign, StateTerms(target)), goal).forecast()


def width_rows():
    for qubits in range(10, 21):
        target = qassay.state(f"haar:{qubits},1")
        baseline = by_importance(target, epsilon=0.05).shots if qubits > 12 else None
        yield [qubits, *run(target, epsilon=0.05), baseline]


def bricks(qubits, depth, seed):
    circuit = QuantumCircuit(qubits)
    for layer in range(depth):
        for qubit in range(layer % 2, qubits - 1, 2):
            circuit.unitary(random_unitary(4, seed * 1000 + layer * qubits + qubit), [qubit, qubit + 1])
    return circuit


def variational(qubits, depth, seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(qubits)
    for _ in range(depth):
        for qubit in range(qubits):
            circuit.ry(rng.normal(0, 0.6), qubit)
        circuit.cx(range(qubits - 1), range(1, qubits))
    return circuit


def union_jack(side):
    """A CCZ on each triangle of a lattice of squares with their centres."""
    circuit = QuantumCircuit((side + 1) ** 2 + side**2)
    circuit.h(circuit.qubits)
    for cell in range(side**2):
        first = cell + cell // side
        corners = [first, first + 1, first + side + 2, first + side + 1]
        for one, other in zip(corners, np.roll(corners, 1).tolist(), strict=True):
            circuit.ccz(one, other, (side + 1) ** 2 + cell)
    return circuit


def family_rows():
    yield ["`haar:16`", *run("haar:16,1", **RATIONS)]
    yield ["ten layers of CX, 16", *run(layered(16, 10, 1), **RATIONS)]
    yield ["ten layers of random gates, 16 †", *run(bricks(16, 10, 7), **RATIONS)]
    yield ["ten layers of CX, 16, dephased †", *run(layered(16, 10, 8), "dephase", **RATIONS)]
    yield ["a variational state, 16, damped †", *run(variational(16, 6, 9), "damp", **RATIONS)]
    yield ["3 T gates, 50", *run(doped(50, 20, 3, 1), epsilon=0.03)]
    yield ["the same as a gate", *run(doped(50, 20, 3, 1), epsilon=0.03, gate=True)]
    yield ["10 rotations of 0.2 rad, 80 †", *run(doped(80, 20, 10, 2, angle=0.2), epsilon=0.03)]
    yield ["`cluster:50`, 2 settings", *run("cluster:50", max_settings=2, max_shots=20_000)]
    yield ["Union Jack hypergraph, 113 †", *run(union_jack(7))]
    yield ["`haar:8`, 500 settings", *run("haar:8,1", max_settings=500)]
    yield ["`w:6`, 3 settings †", *run("w:6", max_settings=3)]


def worst_rows():
    """The target with a tenth of the fault that its tests see least, and of that which they see most."""
    for name, source in (("`haar:16`", "haar:16,1"), ("ten layers of CX, 16", layered(16, 10, 1))):
        vector, goal = (target := qassay.state(source)).vector(), Goal(**RATIONS)
        tests = (
            next(conditional.offers(target, goal))
            .scores(None)
            .sample(1, np.random.default_rng(0), True)
            .scorer
        )
        passing = Projections(vector, tests.tests).passing
        # Shifted away from 0, with the target itself moved to the middle of the spectrum.
        operator = LinearOperator(
            (len(vector),) * 2,
            lambda other, f=passing, v=vector: f(other) + other + 0.2 * np.vdot(v, other) * v,
            dtype=complex,
        )
        row = [name, tests.gap, tests.steepest]
        for end in ("LR", "SR"):
            fault = eigs(operator, 1, which=end, tol=0.003, v0=np.ones(len(vector)))[1][:, 0]
            fault -= np.vdot(vector, fault) * vector
            made = qassay.Simulator(0.9**0.5 * vector + 0.1**0.5 * fault / np.linalg.norm(fault), seed=1)
            row.append("[{:.3f}, {:.3f}]".format(*qassay.estimate(target, made, seed=1, **RATIONS).interval))
        yield row


def refusal(circuit):
    try:
        qassay.plan("estimate", circuit)
    except qassay.LimitError:
        return
    raise AssertionError("This circuit should be beyond every method.")


def draw(circuit):
    return PauliPaths(qassay.state(circuit).rotated, False, 0.9).draw(
        10_000, 1, np.random.default_rng(0), MAX_SHOTS
    )


def time_rows():
    yield [
        "Load 100 qubits and 2,100 gates, and draw 10,000 settings",
        timed(draw, doped(100, 14, 3, 1))[1],
        None,
    ]
    yield ["Refuse 40 random layers on 100 qubits", timed(refusal, layered(100, 40, 1))[1], None]
    yield ["Plan `haar:22`", *timed_command("plan", "estimate", "haar:22,1")]


if __name__ == "__main__":
    warnings.simplefilter("ignore", qassay.QassayWarning)
    header = ["Method", "Interval", "Shots", "Settings", "Planning, s"]
    print_table("At a fidelity of about 0.9 († was not tuned on)", ["Target", *header], family_rows())
    print_table("Haar states at epsilon = 0.05", ["Qubits", *header, "Importance sampling"], width_rows())
    print_table(
        "The worst states of fidelity 0.9", ["Target", "g", "s", "Seen least", "Seen most"], worst_rows()
    )
    plan = qassay.plan("estimate", doped(50, 30, 10, 1), epsilon=0.03)
    print_table("Shots for ±0.03 on 50 qubits", ["T gates", "Shots"], plan.shots_by_rotations)
    print_table("Classical cost", ["Task", "Seconds", "Peak MB"], time_rows())
