"""Aer, and IBM's fake backends, run directly: Aer binds parameters far faster than a sampler does."""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from qiskit.providers import BackendV2, Options

from qassay import limits
from qassay.devices.jobs import JobFailed
from qassay.sdks.compiling.body import active
from qassay.sdks.compiling.compiler import Compiler
from qassay.sdks.compiling.health import restricted
from qassay.sdks.qiskit.runners.base import Runner, Started
from qassay.sdks.qiskit.templates import Pub
from qassay.support import notices
from qassay.support.objects import need

_OURS = ("shots", "memory", "parameter_binds", "seed_simulator", "noise_model")
_CLIFFORD = {
    *("id", "x", "y", "z", "h", "s", "sdg", "sx", "sxdg", "rz", "cx", "cy", "cz", "swap", "ecr"),
    *("measure", "reset", "barrier", "delay", "if_else"),
}
_NOT_STABILIZER = (
    "Aer's stabilizer method cannot prepare or measure off the Pauli axes, so such settings ran on another "
    "exact method. Leave `method` out of AerSimulator to let it choose."
)


class AerRunner(Runner):
    def __init__(self, backend: Any, options: Mapping[str, Any], seed: Any = None) -> None:
        aer = need("qiskit_aer", "aer")
        self.backend = self._simulator = backend
        self._is_fake = not isinstance(backend, aer.AerSimulator)
        if self._is_fake:
            self._simulator = aer.AerSimulator()
            usual = self._simulator.options
            changed = {key: value for key, value in backend.options.items() if value != usual.get(key)}
            options = changed | dict(options)
        chosen = dict(backend.options.items()) | dict(options)
        self._options = {key: value for key, value in options.items() if key not in _OURS}
        self._noise, self._is_automatic = chosen.get("noise_model"), chosen.get("method") == "automatic"
        self._is_stabilizer = chosen.get("method") == "stabilizer"
        self._noise_on: dict[frozenset[int], Any] = {}
        self.seed = chosen.get("seed_simulator") if seed is None else seed
        self.detail = None if self._is_fake or self._noise is None else _chances(self._noise)
        self.is_ideal = not self._is_fake and self._noise is None and backend.coupling_map is None

    def start(self, pubs: Sequence[Pub], shots: int, tag: str, rng: np.random.Generator) -> Started:
        seed = int(rng.integers(2**62))
        return Started(lambda: self._run(pubs, shots, seed))

    def _run(self, pubs: Sequence[Pub], shots: int, seed: int) -> list[np.ndarray]:
        # Order means nothing to a simulator, and each circuit costs time.
        groups: dict[int, list[int]] = {}
        for index, pub in enumerate(pubs):
            groups.setdefault(id(pub.circuit), []).append(index)
        joined = [
            Pub(pubs[group[0]].circuit, np.vstack([pubs[index].angles for index in group]))
            for group in groups.values()
        ]
        qubits = frozenset().union(*(active(pub.circuit) for pub in joined))
        options = dict(self._options)
        if (noise := self._noise_model(qubits)) is not None:
            options["noise_model"] = noise
        circuits = [pub.circuit for pub in joined]
        is_automatic = self._is_automatic
        if not all(_are_right_angles(pub.angles) for pub in joined):
            # With late binding, Aer may take the stabilizer method for all rows, and give wrong outcomes.
            options["runtime_parameter_bind_enable"] = False
            if self._is_stabilizer:
                notices.warn(_NOT_STABILIZER)
                options["method"], is_automatic = "automatic", True
        is_wide = is_automatic and len(qubits) > limits.MAX_DENSE_QUBITS
        if is_wide and (self._is_fake or not all(map(_is_clifford, joined))):
            options["method"] = "matrix_product_state"  # exact too; Aer's own choice runs out of memory
            if noise is None:  # this method knows fewer gates, and no error is tied to their names
                circuits = [self._for_chains.translated(circuit) for circuit in circuits]
        binds = [dict(zip(pub.circuit.parameters, pub.angles.T.tolist(), strict=True)) for pub in joined]
        job = self._simulator.run(
            circuits, parameter_binds=binds, shots=shots, memory=True, seed_simulator=seed, **options
        )
        if not (result := job.result()).success:
            raise JobFailed(f"Aer could not simulate the circuit: {str(result.status)[:300]}.")
        rows, tables = iter(result.results), {}
        for index in (index for group in groups.values() for index in group):
            words = [word for _ in pubs[index].angles for word in next(rows).data.memory]
            tables[index] = _bits(words, pubs[index].circuit.num_clbits).reshape(
                len(pubs[index].angles), shots, -1
            )
        return [tables[index] for index in range(len(pubs))]

    @cached_property
    def _for_chains(self) -> Compiler:
        return Compiler(need("qiskit_aer", "aer").AerSimulator(method="matrix_product_state").target, "Aer")

    def _noise_model(self, qubits: frozenset[int]) -> Any:
        """For the qubits in use alone. That of a whole large backend takes seconds to load, in every job."""
        if qubits not in self._noise_on:
            if self._noise is not None:
                self._noise_on[qubits] = _only(self._noise, qubits)
            elif self._is_fake:
                model = need("qiskit_aer.noise", "aer").NoiseModel
                self._noise_on[qubits] = model.from_backend(_Part(self.backend, qubits))
        return self._noise_on.get(qubits)


class _Part(BackendV2):  # type: ignore[misc]
    """A backend's calibration data on some of its qubits."""

    max_circuits = None
    target: Any = None

    def __init__(self, whole: Any, qubits: frozenset[int]) -> None:
        super().__init__(name=whole.name)
        self.target = restricted(whole.target, {qubit: qubit for qubit in qubits}, whole.num_qubits)
        self.target.qubit_properties = whole.target.qubit_properties

    @classmethod
    def _default_options(cls) -> Options:
        return Options()

    def run(self, run_input: Any, **options: Any) -> Any:
        raise NotImplementedError


def _only(noise: Any, qubits: frozenset[int]) -> Any:
    part = copy.copy(noise)
    part._local_quantum_errors = {
        name: {sites: error for sites, error in errors.items() if qubits.issuperset(sites)}
        for name, errors in noise._local_quantum_errors.items()
    }
    return part


def _chances(noise: Any) -> list[tuple[str, list[float]]]:
    """A noise model's part in a device's name. Stored folders rely on it as it is."""
    errors = {
        **noise._default_quantum_errors,
        **noise._local_readout_errors,
        "": noise._default_readout_error,
    }
    for name, local in noise._local_quantum_errors.items():
        errors |= {(name, sites): error for sites, error in local.items()}
    return sorted(
        (str(key), np.ravel(getattr(error, "probabilities", ())).round(12).tolist())
        for key, error in errors.items()
    )


def _is_clifford(pub: Pub) -> bool:
    fixed = [step.params[0] for step in pub.circuit.data if step.name == "rz" and not step.is_parameterized()]
    angles = np.append(pub.angles, np.array(fixed, float))
    return _CLIFFORD.issuperset(pub.circuit.count_ops()) and _are_right_angles(angles)


def _are_right_angles(angles: np.ndarray) -> bool:
    quarters = angles / (np.pi / 2)
    return np.allclose(quarters, quarters.round(), 0, 1e-10)


def _bits(words: list[str], width: int) -> np.ndarray:
    size = -(-width // 8)
    known = {word: int(word, 16).to_bytes(size, "little") for word in set(words)}
    packed = np.frombuffer(b"".join(map(known.__getitem__, words)), np.uint8).reshape(-1, size)
    return np.unpackbits(packed, axis=1, count=width, bitorder="little")
