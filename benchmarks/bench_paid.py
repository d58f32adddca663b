"""Paid machines: the bill with and without prices, and synthesised circuits beside Qiskit's level 2."""

import math
import warnings

import numpy as np
from common import print_table
from qiskit import transpile
from qiskit_ibm_runtime import fake_provider

import qassay
from qassay.sdks.compiling.synthesis import plain_circuit

# Two made-up tariffs: dear shots with a minimum, and cheap shots with the same fee for a circuit.
TARIFFS = {
    "A": {"shot_price": 0.03, "setting_price": 0.3, "min_shots": 100},
    "B": {"shot_price": 0.0016, "setting_price": 0.3},
}
TARGETS = [
    (qassay.state("ghz:30"), 0.0072),
    (qassay.state("ghz:50"), 0.003),
    (qassay.state("cluster:20"), 0.005),
    (qassay.state("w:12"), 0.01),
    (qassay.state("haar:3,1"), 0.03),
    (qassay.gate("cx"), 0.02),
]
BACKENDS = [fake_provider.FakeFez, fake_provider.FakeTorino, fake_provider.FakeSherbrooke]


def bill(target, noise, seed, tariff, **options):
    """What a provider would charge, who rounds each row up to its minimum."""
    simulator, rows = qassay.Simulator(target, f"depolarize={noise}", seed), []

    def device(settings):
        rows.extend(max(setting.shots, tariff.get("min_shots", 1)) for setting in settings)
        return simulator(settings)

    assert qassay.estimate(target, device, 0.02, seed=seed, axes="any", **options).status == "done"
    return tariff["shot_price"] * sum(rows) + tariff["setting_price"] * len(rows), len(rows), sum(rows)


def price_rows():
    for target, noise in TARGETS:
        truth = qassay.Simulator(target, f"depolarize={noise}").fidelity()
        for name, tariff in TARIFFS.items():
            blind, unpriced, priced = (
                np.array([bill(target, noise, seed, tariff, **options) for seed in range(20)])
                for options in ({}, {"min_shots": 100}, tariff)
            )
            plan = qassay.plan("estimate", target, epsilon=0.02, axes="any", **tariff)
            means = blind[:, 0].mean(), unpriced[:, 0].mean(), priced[:, 0].mean(), priced[:, 0].max()
            yield f"`{target.label}`", truth, name, *means, plan.price, *priced[:, 1:].mean(axis=0)


def is_pair(step):
    return len(step.qubits) == 2 and step.name != "barrier"


def figures(circuit, measured, backend):
    """Two-qubit gates, their depth, and the chance of no error by the calibration."""
    steps = [
        (step.name, tuple(circuit.find_bit(qubit).index for qubit in step.qubits)) for step in circuit.data
    ]
    steps += [("measure", (qubit,)) for qubit in measured]
    errors = (backend.target[name][qubits].error or 0 for name, qubits in steps if name != "barrier")
    return sum(map(is_pair, circuit.data)), circuit.depth(is_pair), math.prod(1 - error for error in errors)


def both_circuits(target, backend):
    device, whole = qassay.QiskitDevice(backend), plain_circuit(target).copy()
    device.bind(target, target.qubits, [])
    whole.measure_all()
    return device, transpile(whole, backend, optimization_level=2, seed_transpiler=1)


def circuit_rows():
    for kind in BACKENDS:
        backend = kind()
        for name in ("ghz:12", "ghz:20", "ghz:50", "cluster:20", "haar:6,1"):
            device, theirs = both_circuits(qassay.state(name), backend)
            ours = figures(device._body.circuit, device.physical_qubits, backend)
            yield backend.name, f"`{name}`", *ours, *figures(theirs, (), backend)


def fidelity_rows():
    for kind in BACKENDS:
        backend, target = kind(), qassay.state("haar:6,1")
        ours, theirs = both_circuits(target, backend)
        results = (
            qassay.estimate(target, device, 0.03, seed=1, axes="pauli", min_shots=20)
            for device in (ours, qassay.QiskitDevice(backend, theirs))
        )
        yield (
            backend.name,
            *(
                f"{each.fidelity:.2f}" + "".join(" (dead part)" for text in each.warnings if "dead" in text)
                for each in results
            ),
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", qassay.QassayWarning)
    header = [
        "Target",
        "F",
        "Tariff",
        "No rates",
        "`min_shots=100`",
        "With prices",
        "Most",
        "Plan",
        "Rows",
        "Shots",
    ]
    print_table("The bill for ±0.02, over 20 runs", header, price_rows())
    header = ["Backend", "Target", "Gates", "Depth", "No error", "Level 2: gates", "depth", "no error"]
    print_table("Synthesised circuits", header, circuit_rows())
    print_table("The fidelity of `haar:6,1`, ±0.03", ["Backend", "qassay", "Level 2"], fidelity_rows())
