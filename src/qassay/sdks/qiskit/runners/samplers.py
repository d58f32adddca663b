"""Any other sampler. A seeded one is copied and seeded anew for every call, or it would repeat itself."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.primitives import BackendSamplerV2, StatevectorSampler

from qassay.errors import InputError
from qassay.sdks.compiling.body import Body
from qassay.sdks.qiskit.runners.base import (
    SIMULATED_SHOTS,
    Runner,
    Started,
    most_circuits,
    read_result,
    stated,
)
from qassay.sdks.qiskit.runners.batching import Limits
from qassay.sdks.qiskit.templates import Pub
from qassay.support.objects import comes_from

# Where samplers keep their seed.
_SEEDS = (
    ("_seed",),
    ("seed",),
    ("_options", "seed_simulator"),
    ("options", "seed_simulator"),
    ("options", "simulator", "seed_simulator"),
)


class SamplerRunner(Runner):
    def __init__(self, sampler: Any, backend: Any) -> None:
        self._sampler, self.backend = sampler, backend
        self._path = next((path for path in _SEEDS if _has(sampler, path)), None)
        is_provider = (
            isinstance(sampler, BackendSamplerV2) and "seed_simulator" not in sampler.backend.options
        )
        if is_provider:
            self._path = None
        elif self._path is not None:
            self.seed = _get(sampler, self._path)
        self.takes_seed, self.is_ideal = self._path is not None, type(sampler) is StatevectorSampler
        # What takes no seed is hardware, as far as we can tell, and its sampler makes a circuit of each row.
        self.bills_circuits = not self.takes_seed
        # A sampler that we do not know may have Aer inside.
        most_shots = 10**7 if is_provider or isinstance(sampler, StatevectorSampler) else SIMULATED_SHOTS
        self.limits = Limits(
            shots=stated(backend, "max_shots", most_shots),
            rows=most_circuits(backend, Limits.rows),
            job_cost=0 if self.bills_circuits else Limits.job_cost,
        )

    def check(self, body: Body) -> None:
        if not isinstance(self._sampler, StatevectorSampler):
            return
        used: set[int] = set()
        for step, qubits in body.steps():
            # It draws one outcome of a reset for all the shots of a row.
            is_reset = step.name in ("reset", "initialize")
            if step.clbits or step.is_control_flow() or (is_reset and used.intersection(qubits)):
                raise InputError(
                    f"StatevectorSampler cannot run `{step.name}` in the middle of a circuit. Use Aer."
                )
            used.update(() if step.name == "reset" else qubits)

    def start(self, pubs: Sequence[Pub], shots: int, tag: str, rng: np.random.Generator) -> Started:
        own = rng.spawn(1)[0]
        return Started(lambda: self._run(pubs, shots, own))

    def _run(self, pubs: Sequence[Pub], shots: int, rng: np.random.Generator) -> list[np.ndarray]:
        sampler = self._sampler
        if self._path is None or isinstance(sampler, StatevectorSampler | BackendSamplerV2):
            return self._call(pubs, shots, rng)
        if comes_from(sampler, "qiskit_aer") or comes_from(sampler, "qiskit_ibm_runtime"):
            # IBM's local sampler starts every PUB from the same seed.
            return [self._call([pub], shots, rng)[0] for pub in pubs]
        # Nothing says that an unknown sampler does not start every row from it.
        return [
            np.concatenate([self._call([Pub(circuit, row[None])], shots, rng)[0] for row in angles])
            for circuit, angles in pubs
        ]

    def _call(self, pubs: Sequence[Pub], shots: int, rng: np.random.Generator) -> list[np.ndarray]:
        sampler = self._sampler
        if self._path is not None:
            takes_stream = isinstance(sampler, StatevectorSampler) or isinstance(
                self.seed, np.random.Generator
            )
            # Aer's streams overlap where its seeds are near, so it gets far more of them than others accept.
            is_aer = any(comes_from(part, "qiskit_aer") for part in (sampler, self.backend))
            seed = rng if takes_stream else int(rng.integers(1, 2**62 if is_aer else 2**31))
            sampler = replaced(sampler, self._path, seed)
        return read_result(sampler.run([tuple(pub) for pub in pubs], shots=shots).result(), pubs)


def replaced(owner: Any, path: Sequence[str], value: Any) -> Any:
    """A copy with one nested attribute changed. The original stays as it is."""
    twin = copy.copy(owner)
    setattr(twin, path[0], replaced(getattr(owner, path[0]), path[1:], value) if path[1:] else value)
    return twin


def _get(owner: Any, path: Sequence[str]) -> Any:
    return _get(getattr(owner, path[0]), path[1:]) if path else owner


def _has(owner: Any, path: Sequence[str]) -> bool:
    if not path:
        return not callable(owner)
    found = getattr(type(owner), path[0], None)
    is_fixed = isinstance(found, property) and found.fset is None
    return not is_fixed and hasattr(owner, path[0]) and _has(getattr(owner, path[0]), path[1:])
