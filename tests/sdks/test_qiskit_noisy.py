"""Tasks on a noisy fake IBM backend, with routing, against density matrices evolved here."""

from functools import cache

import numpy as np
import pytest
import reference as ref
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Operator, Statevector, SuperOp, partial_trace
from qiskit_aer.noise import NoiseModel
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qassay
from qassay import Setting
from qassay.sdks.qiskit.device import QiskitDevice
from qassay.sdks.qiskit.named import named_device

LAYOUT = [0, 2, 1]  # on a line, so qubits 0 and 1 are not neighbours
TURNS = 0.003  # the reference takes our own single-qubit gates to be perfect


@cache
def model():
    return NoiseModel.from_backend(FakeManilaV2(), readout_error=False)


def without_readout_error(circuit=None, layout=LAYOUT):
    backend = FakeManilaV2()
    backend.set_options(noise_model=model())
    return QiskitDevice(backend, circuit, layout=layout)


class Compiled:
    """The routed circuit under test, as a sampler receives it, with the backend's errors as matrices."""

    def __init__(self, target, layout=LAYOUT):
        target, self.start = qassay.state(target) if isinstance(target, QuantumCircuit) else target, layout
        device = QiskitDevice(self, layout=layout, backend=FakeManilaV2())
        device.bind(target, target.qubits, [])
        device([Setting("", "Z" * target.qubits, 1)])
        steps = [(step, tuple(self.sent.find_bit(q).index for q in step.qubits)) for step in self.sent.data]
        self.end = [qubits[0] for step, qubits in steps if step.name == "measure"]
        self.channel = SuperOp(np.eye(64))
        for step, qubits in steps[: [step.name for step, _ in steps].index("barrier")]:
            self.channel = self.channel.compose(SuperOp(step.operation), list(qubits))
            if error := model()._local_quantum_errors.get(step.name, {}).get(qubits):
                self.channel = self.channel.compose(error.to_quantumchannel(), list(qubits))

    def run(self, pubs, shots):
        self.sent = pubs[0][0]
        return AerSampler().run(pubs, shots=shots)

    def apply(self, matrix):
        """With qubit 0 most significant, in and out."""
        size = len(self.start)
        padded = np.kron(matrix, np.diag([1, 0])) if size == 2 else matrix
        spare = [qubit for qubit in range(3) if qubit not in self.start]
        axes = [[*self.start, *spare].index(qubit) for qubit in (2, 1, 0)]
        placed = padded.reshape([2] * 6).transpose(*axes, *(3 + axis for axis in axes)).reshape(8, 8)
        made = DensityMatrix(placed).evolve(self.channel).data
        axes = [2 - qubit for qubit in [*self.end, *(q for q in range(3) if q not in self.end)]]
        made = made.reshape([2] * 6).transpose(*axes, *(3 + axis for axis in axes)).reshape(8, 8)
        return partial_trace(made, [0]).data if size == 2 else made

    def state(self):
        return self.apply(ref.projector(np.eye(2 ** len(self.start))[0]))


def twisted(qubits):
    circuit = QuantumCircuit(qubits)
    circuit.u(1.1, 0.7, 0, 0)
    for qubit in range(1, qubits):
        circuit.cx(qubit - 1, qubit)
        circuit.u(0.4 * qubit, 0.9, 0.2, qubit)
    return circuit


@pytest.mark.parametrize(
    "name", ["ghz:3", "w:3", pytest.param(twisted(3), marks=pytest.mark.study)], ids=["ghz", "w", "twisted"]
)
def test_states(name):
    target = qassay.state(name)
    truth = ref.fidelity(target.vector(), Compiled(target).state())
    result = qassay.estimate(target, without_readout_error(), epsilon=0.008, confidence=0.99, seed=1)
    print(f"{result.fidelity:.4f} {result.interval} truth {truth:.4f}")
    assert result.interval[0] <= truth <= result.interval[1] + TURNS < 1


def test_the_named_backend_has_its_readout_error_too():
    target, errors = qassay.state("ghz:3"), FakeManilaV2().target["measure"]
    compiled, device = Compiled(target), named_device("fake_manila", layout=LAYOUT, yes=True)
    device.bind(target, 3, [1, 0])
    flips = ref.kron(*([[1 - p, p], [p, 1 - p]] for p in (errors[qubit,].error for qubit in compiled.end)))
    for basis in ("ZZZ", "XYY"):
        counts = device([Setting("", basis, 20_000)])[0]
        seen = np.array([counts.get(f"{outcome:03b}", 0) for outcome in range(8)]) / 20_000
        assert seen == pytest.approx(flips @ ref.probabilities(compiled.state(), basis), abs=0.012)


@pytest.mark.parametrize(
    ("method", "epsilon"),
    [
        ("auto", 0.06),
        pytest.param("auto", 0.01, marks=pytest.mark.study),
        pytest.param("two-design", 0.03, marks=pytest.mark.study),
    ],
)
def test_toffoli(method, epsilon):
    target = qassay.gate("ccx")
    compiled, unitary = Compiled(target), Operator(target.circuit).reverse_qargs().data
    unit = np.eye(8)
    terms = [
        unitary[:, i].conj() @ compiled.apply(np.outer(unit[i], unit[j])) @ unitary[:, j]
        for i in range(8)
        for j in range(8)
    ]
    truth = sum(terms).real / 64
    result = qassay.estimate(target, without_readout_error(), epsilon=epsilon, method=method, seed=1)
    print(f"{result.process_fidelity:.4f} {result.process_interval} truth {truth:.4f}")
    # A two-design's entangled inputs have errors of their own, of up to six more cx gates.
    slack = 0.05 if method == "two-design" else 2 * TURNS
    assert result.process_interval[0] <= truth <= result.process_interval[1] + slack < 1


def test_two_qubit_verification():
    circuit, layout = twisted(2), [0, 2]
    truth = ref.fidelity(Statevector(circuit).reverse_qargs().data, Compiled(circuit, layout).state())
    device = without_readout_error(layout=layout)
    good = qassay.verify(circuit, device, fidelity=truth - 0.04, expect=truth - TURNS, seed=1)
    bad = qassay.verify(circuit, device, fidelity=(1 + truth) / 2, seed=1)
    print(f"truth {truth:.4f}: {good.verdict} {good.lower_bound:.4f}, {bad.verdict}")
    assert good.verdict == "accept"
    assert good.lower_bound <= truth
    assert bad.verdict != "accept"


def test_reconstruction():
    circuit = twisted(3)
    truth = Compiled(circuit).state()
    result = qassay.reconstruct(without_readout_error(circuit), qubits=3, max_shots=200_000, seed=1)
    first, second, third = result.state.cores
    values, sigma = np.einsum("aib,bjc,ckd->ijk", first, second, third), list(ref.PAULI.values())
    made = sum(values[index] * ref.kron(*(sigma[k] for k in index)) for index in np.ndindex(4, 4, 4)) / 8
    ideal = ref.projector(Statevector(circuit).reverse_qargs().data)
    print(f"distance {np.linalg.norm(made - truth):.4f}, to the ideal {np.linalg.norm(made - ideal):.4f}")
    assert np.linalg.norm(made - truth) < min(0.04, np.linalg.norm(made - ideal))
