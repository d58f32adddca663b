"""Any Qiskit sampler or backend as a device."""

import copy
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target as InstructionSet

from qassay.devices.approval import Approval, Outlay
from qassay.devices.jobs import Answer, Job
from qassay.errors import InputError
from qassay.experiment import Setting
from qassay.sdks.compiling import arguments
from qassay.sdks.compiling.body import Body
from qassay.sdks.compiling.device import CompiledDevice
from qassay.sdks.qiskit import identity
from qassay.sdks.qiskit.runners import batching, ibm
from qassay.sdks.qiskit.runners.base import Started
from qassay.sdks.qiskit.runners.choosing import runner_for, sampler_for
from qassay.sdks.qiskit.templates import Pub, Templates
from qassay.support import notices
from qassay.support.arguments import whole
from qassay.targets import Target


class QiskitDevice(CompiledDevice):
    """Runs `circuit`, or the target's own, on a `SamplerV2` or a backend.

    Args:
        runner: The sampler or backend. It is never changed.
        circuit: A QuantumCircuit or a file's path. A transpiled one keeps its layout.
        measured: The circuit's qubits that hold the target, in order. By default all of them.
        layout: The physical qubit for each of the circuit's.
        postselect: The value that a register, a bit such as "flags[1]", or a bit's index must have.
        backend: What to compile for, where the sampler does not say.
        seed: Fixes a simulator's outcomes, together with the task's seed.
        max_job_shots, max_job_rows: Limits on one job, within the backend's own. A row is one setting of the
            angles.
        decoupling, twirl_gates: Switch on IBM's dynamical decoupling, or its twirling of two-qubit gates.
        ask: True to show the cost, and spend nothing without a yes. False only shows it.

    Example:
        >>> from qiskit.primitives import StatevectorSampler
        >>> qassay.verify("bell", qassay.QiskitDevice(StatevectorSampler()), fidelity=0.9).verdict
        'accept'
    """

    def __init__(
        self,
        runner: Any,
        circuit: Any = None,
        *,
        measured: Sequence[int] | None = None,
        layout: Sequence[int] | None = None,
        postselect: Mapping[Any, int] | None = None,
        backend: Any = None,
        seed: int | None = None,
        max_job_shots: int | None = None,
        max_job_rows: int | None = None,
        decoupling: bool = False,
        twirl_gates: bool = False,
        ask: bool | None = None,
    ) -> None:
        if not isinstance(backend, BackendV2 | None):
            raise InputError(
                f"backend is a {type(backend).__name__}. Give a Qiskit backend, or leave it out."
            )
        if seed is not None and not (isinstance(seed, numbers.Integral) and seed >= 0):
            raise InputError(f"seed is {seed!r}. Give a whole number from 0 up.")
        self._sampler, self._seed = sampler_for(runner, decoupling, twirl_gates), seed
        self._runner = runner_for(self._sampler)
        self.bills_circuits = self._runner.bills_circuits
        self._source = type(runner).__name__ if self._runner.backend is None else self._runner.backend.name
        self._warn_of_idle_arguments(layout, backend)
        self._backend = backend or self._runner.backend
        self._job_rows = None if max_job_rows is None else whole("max_job_rows", max_job_rows)
        self._rng = np.random.default_rng(self._seeds or None)
        super().__init__(
            str(self._source if self._backend is None else self._backend.name),
            None if circuit is None else arguments.load(circuit),
            measured,
            layout,
            postselect,
            max_job_shots,
            None if ask is None else Approval(ask),
        )
        self._mark = arguments.fingerprint(
            self._circuit, self._measured, self._flag_bits, self._runner.detail
        )

    def _warn_of_idle_arguments(self, layout: Any, backend: Any) -> None:
        own, texts = self._runner.backend, []
        if self._seed is not None and not self._runner.takes_seed:
            texts.append(f"seed has no effect on {self._source}, which takes none.")
        if self._runner.is_ideal and (layout is not None or backend is not None):
            texts.append(
                f"{'layout' if backend is None else 'backend'} changes no outcome, since {self._source} has "
                "no noise. For a backend's noise, give the backend itself as the runner."
            )
        elif None not in (backend, own) and own.coupling_map is not None and backend.name not in own.name:
            texts.append(f"The circuit is compiled for {backend.name}, but the sampler runs on {own.name}.")
        for text in texts:
            notices.warn(text)

    @property
    def _seeds(self) -> list[int]:
        return [_entropy(each) for each in (self._seed, self._runner.seed) if each is not None]

    @property
    def name(self) -> str:
        qubits = self._layout if self._placed is None else self._placed.start
        return f"qiskit {self.label} {self._mark} on qubits {','.join(map(str, qubits or ()))}"

    def identity(self) -> dict[str, str]:
        options = identity.options_of(self._runner.sampler, self._runner.backend)
        return {"device": f"qiskit {self._source}"} | super().identity() | options

    @property
    def keeps_jobs(self) -> bool:
        return self._runner.keeps_jobs

    def _instruction_set(self, circuit: QuantumCircuit) -> InstructionSet | None:
        return None if self._backend is None else self._backend.target

    def _take(self, body: Body) -> None:
        self._runner.check(body)
        self._templates = Templates(body, self._compiler)

    def bind(self, target: Target | None, qubits: int, seed: Sequence[int]) -> None:
        self._runner = runner_for(self._sampler)
        super().bind(target, qubits, seed)
        self._rng = np.random.default_rng([*self._seeds, *seed])

    def _jobs(self, settings: Sequence[Setting]) -> list[list[tuple[int, int]]]:
        keys = [self._templates.key(setting) for setting in settings]
        for setting in dict(zip(keys, settings, strict=True)).values():
            self._templates.circuit(setting)
        shots = np.array([setting.shots for setting in settings], np.int64)
        return batching.jobs(shots, keys, self._limits, 1 if self._share == 1 else 1.1 / self._share)

    def _time(self, outlay: Outlay) -> str:
        return ibm.time_in_words(self._runner.backend, outlay) if self._runner.keeps_jobs else ""

    def submit(self, settings: Sequence[Setting], tag: str) -> Job:
        block, pubs = self._pubs(settings)
        rows, limits = sum(len(pub.angles) for pub in pubs), self._capped
        tries = self._tries(block, rows, min(limits.shots, limits.executions // rows))
        started = self._runner.start(pubs, tries, tag, self._rng)
        self._spend(rows * tries)
        return self._job(started, settings, block, tries)

    def find(self, settings: Sequence[Setting], tag: str, job_id: str | None) -> Job | None:
        block, pubs = self._pubs(settings)
        started = self._runner.find(pubs, tag, job_id)
        return (
            None if started is None else self._job(started, settings, block, None if self._flags else block)
        )

    def rules_out(self, tag: str, job_id: str | None) -> bool:
        return self._runner.rules_out(tag, job_id)

    def _pubs(self, settings: Sequence[Setting]) -> tuple[int, list[Pub]]:
        block = batching.block_of([setting.shots for setting in settings], self._limits.shots)
        return block, self._templates.pubs(settings, block)

    @property
    def _capped(self) -> batching.Limits:
        """The shots of a row stay the backend's, so that a run can be resumed under other limits."""
        own = self._runner.limits
        return replace(
            own,
            rows=min(own.rows, self._job_rows or own.rows),
            executions=min(own.executions, self._job_shots or own.executions),
        )

    @property
    def _limits(self) -> batching.Limits:
        """A provider may take a job's rows shot by shot in turn, so only rows of one shot have an order."""
        if not self._is_ordered:
            return self._capped
        return replace(self._capped, **{"rows" if self.bills_circuits else "shots": 1})

    def _job(self, started: Started, settings: Sequence[Setting], block: int, tries: int | None) -> Job:
        def wait() -> Answer:
            bits = np.concatenate(started.wait())
            if tries is not None and bits.shape[1] > tries:
                text = (
                    f"{self._source} runs more shots than it is asked for, and only the first are used. If "
                    "they share a random choice, as in twirling, the interval may be too narrow."
                )
                notices.warn(text)
            rows = np.array([setting.shots for setting in settings]) // block
            owner = np.repeat(np.arange(len(settings)), rows * bits.shape[1])
            return self._answer(bits.reshape(len(owner), -1), owner, settings)

        return Job(wait, started.id)


def _entropy(seed: Any) -> int:
    if isinstance(seed, numbers.Integral):
        return int(seed) % 2**128
    if isinstance(seed, np.random.Generator):
        return int(copy.deepcopy(seed).integers(2**63))
    return 0
