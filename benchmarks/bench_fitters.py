"""qassay's reconstruction and qiskit-experiments' default and constrained fitters, on the same counts."""

import itertools
import time
import warnings
from pathlib import Path

import numpy as np
from common import layered, print_table
from qiskit.quantum_info import Choi, DensityMatrix, Kraus, Statevector, SuperOp, random_unitary
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error
from qiskit_experiments.library.tomography import basis, fitters

import qassay
from qassay import Setting

SHOTS, RUNS = 100_000, 3
# Their constrained fitter holds a dense matrix of 6ⁿ × 4ⁿ entries, and needs over 14 GB at six qubits.
CONSTRAINED_QUBITS = 5
DATA = Path(__file__).parents[2] / "shared" / "data"

NOISES = {
    "depolarize=0.02": depolarizing_error(0.02, 1).to_quantumchannel(),
    "damp=0.1": amplitude_damping_error(0.1).to_quantumchannel(),
    "depolarize=0.2": depolarizing_error(0.2, 1).to_quantumchannel(),
}
FAMILIES = [
    ("layered", lambda n: layered(n, 6, seed=n), "depolarize=0.02"),
    ("Dicke", lambda n: f"dicke:{n},2", "depolarize=0.02"),
    ("W", lambda n: f"w:{n}", "depolarize=0.02"),
    ("cluster", lambda n: f"cluster:{n}", "depolarize=0.02"),
    ("Haar", lambda n: f"haar:{n},7", "depolarize=0.02"),
    ("Haar, damped (not tuned on)", lambda n: f"haar:{n},8", "damp=0.1"),
    ("GHZ, very noisy (not tuned on)", lambda n: f"ghz:{n}", "depolarize=0.2"),
]
INPUTS, AXES = ["Z+", "Z-", "X+", "Y+"], "ZXY"  # in the order of their indices


def trace_distance(first, second):
    return np.abs(np.linalg.eigvalsh(np.asarray(first) - np.asarray(second))).sum() / 2


def measured(target, noise, seed, is_gate=False):
    """The same counts in our shape and in theirs."""
    qubits = target.qubits
    inputs = itertools.product(range(4), repeat=qubits) if is_gate else [()]
    rows = list(itertools.product(inputs, itertools.product(range(3), repeat=qubits)))
    settings = [
        Setting("".join(INPUTS[i] for i in given), "".join(AXES[i] for i in axes), SHOTS // len(rows))
        for given, axes in rows
    ]
    ours, theirs = [], []
    for setting, (given, axes), counts in zip(
        settings, rows, qassay.Simulator(target, noise, seed)(settings), strict=True
    ):
        named = {"basis": setting.basis} | ({"prepare": setting.prepare} if is_gate else {})
        ours += [named | {"outcome": outcome, "count": count} for outcome, count in counts.items()]
        metadata = {"m_idx": axes, "p_idx": given, "clbits": list(range(qubits)), "cond_clbits": None}
        theirs.append({"counts": {bits[::-1]: n for bits, n in counts.items()}, "metadata": metadata})
    return ours, theirs


def their_fit(fitter, data, is_gate):
    bases = {"measurement_basis": basis.PauliMeasurementBasis()}
    if is_gate:
        bases["preparation_basis"] = basis.PauliPreparationBasis()
    fits, metadata = fitter(*fitters.tomography_fitter_data(data), **bases)
    return fitters.postprocess_fitter(fits, metadata, make_positive=True, trace=1, qpt=is_gate)[0][0].data


def our_fit(counts, qubits, is_gate):
    result = qassay.reconstruct(qubits=qubits, counts=counts, gate=is_gate)
    return Choi(result.channel.to_qiskit()).data / 2**qubits if is_gate else result.state.to_qiskit().data


def compared(target, noise, truth, is_gate=False):
    """Each fitter's mean trace distance and seconds, and our worst ratio to their default."""
    runs = []
    for seed in range(RUNS):
        ours, theirs = measured(target, noise, seed, is_gate)
        calls = [(our_fit, ours, target.qubits), (their_fit, fitters.linear_inversion, theirs)]
        if target.qubits * (1 + is_gate) <= CONSTRAINED_QUBITS:
            calls.append((their_fit, fitters.cvxpy_gaussian_lstsq, theirs))
        runs.append([])
        for function, *arguments in calls:
            start = time.perf_counter()
            matrix = function(*arguments, is_gate)
            runs[-1].append([trace_distance(truth, matrix), time.perf_counter() - start])
    runs = np.array(runs)
    errors, seconds = ([*each, None][:3] for each in runs.mean(axis=0).T)
    return [*errors, (runs[:, 0, 0] / runs[:, 1, 0]).max(), *seconds]


def state_rows():
    for (name, source, noise), qubits in itertools.product(FAMILIES, (4, 5, 6)):
        target = qassay.state(source(qubits))
        truth = DensityMatrix(Statevector(target.vector()).reverse_qargs())
        for qubit in range(qubits):
            truth = truth.evolve(NOISES[noise], [qubit])
        yield [name, qubits, *compared(target, noise, truth)]


def gate_rows():
    for qubits in (1, 2, 3):
        truth = SuperOp(unitary := random_unitary(2**qubits, seed=qubits))
        for qubit in range(qubits):
            truth = truth.compose(Kraus(NOISES["damp=0.1"]), [qubit])
        choi = Choi(truth).data / 2**qubits
        yield ["Haar gate, damped", qubits, *compared(qassay.gate(unitary), "damp=0.1", choi, is_gate=True)]


def laboratory_rows():
    for name in ("ions-3q", "photons-bell", "ibm-idle-gate", "ion-rx90-gate"):
        target, counts = DATA / name / "target.qasm", DATA / name / "counts.csv"
        result = qassay.reconstruct(target=target, counts=counts, gate=name.endswith("gate"))
        interval = "[{:.4f}, {:.4f}]".format(*result.direct_interval)
        yield [
            f"`{name}`",
            f"{result.target_fidelity:.4f}",
            interval,
            result.least_eigenvalue,
            result.contradiction or "none",
        ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tools = ["qassay", "default", "constrained"]
    header = ["Target", "Qubits", *tools, "Worst ratio to default", *(f"{tool}, s" for tool in tools)]
    title = f"Trace distance from {SHOTS:,} shots, over {RUNS} runs"
    print_table(title, header, itertools.chain(state_rows(), gate_rows()))
    if DATA.is_dir():
        header = ["Data", "Fidelity by the fit", "Direct interval", "Least eigenvalue", "Contradiction"]
        print_table("Laboratory counts", header, laboratory_rows())
