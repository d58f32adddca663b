"""The engines for wide circuits that are not Clifford, at widths where Qiskit can check them."""

import numpy as np
import pytest
from circuits_to_assay import doped, hypergraph, matrix_of, vector_of
from reference import input_vector, probabilities, projector
from scipy.stats import chisquare

import qassay
from qassay.algebra import paulis
from qassay.experiment import Counts, axes
from qassay.simulator.engines.base import Measurements
from qassay.simulator.engines.gates import CliffordGateEngine
from qassay.simulator.engines.hypergraph import HypergraphEngine
from qassay.simulator.engines.rotated import RotatedEngine

SHOTS = 4000


def assert_samples(engine, basis, vector, prepare=""):
    asked = Measurements(
        axes.DIRECTIONS[1:], paulis.to_codes([basis]) - 1, np.array([SHOTS]), np.array([prepare]), np.empty(1)
    )
    counts = Counts.join(list(engine.sample(asked, np.random.default_rng(0))))
    seen = np.bincount(paulis.to_indices(counts.outcomes, 2), counts.count, len(vector))
    expected = SHOTS * probabilities(projector(vector), basis)
    assert not seen[expected < 1e-9].any()
    assert (expected > 1e-9).sum() == 1 or chisquare(
        seen[expected > 1e-9], expected[expected > 1e-9]
    ).pvalue > 1e-5


@pytest.mark.parametrize("seed", range(6))
def test_a_rotated_stabilizer_state(seed):
    circuit, rng = doped(4, 5, [0.6, -0.9, 0.3, 2.0, 0.7][: 2 + seed], seed), np.random.default_rng(seed)
    engine = RotatedEngine(qassay.gate(circuit).rotated)
    for _ in range(12):
        assert_samples(engine, "".join(rng.choice(list("XYZ"), 4)), vector_of(circuit))


def test_a_rotated_clifford_gate(monkeypatch):
    circuit, rng = doped(4, 5, [0.6, -0.9, 0.3], 1), np.random.default_rng(0)
    monkeypatch.setattr("qassay.limits.MAX_GATE_QUBITS", 2)
    monkeypatch.setattr("qassay.simulator.engines.gates._MATRIX_IS_FASTER_QUBITS", 2)
    engine = CliffordGateEngine(qassay.gate(circuit))
    for _ in range(25):
        prepare = "".join(rng.choice(list("XYZ")) + rng.choice(list("+-")) for _ in range(4))
        made = matrix_of(circuit) @ input_vector(prepare)
        assert_samples(engine, "".join(rng.choice(list("XYZ"), 4)), made, prepare)


def test_a_hypergraph_state():
    circuit = hypergraph(5, [(0, 1, 2), (2, 3, 4), (1, 3)])
    circuit.y(0)
    circuit.s(3)
    engine = HypergraphEngine(qassay.state(circuit).hypergraph)
    for basis in ("XZZYZ", "ZXZZX", "ZZXZZ", "YZZXZ"):
        assert_samples(engine, basis, vector_of(circuit))
    with pytest.raises(qassay.LimitError, match="bases of its colours"):
        assert_samples(engine, "XXZZZ", vector_of(circuit))
