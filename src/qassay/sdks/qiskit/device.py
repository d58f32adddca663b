"""Any Qiskit sampler or backend as a device."""

import copy
import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from qassay.devices.answers import CountsByRound
from qassay.devices.jobs import OUT_OF_TURN, Answer, Job, JobDevice
from qassay.errors import InputError
from qassay.experiment import Counts, Setting, axes
from qassay.sdks.qiskit import arguments, identity
from qassay.sdks.qiskit.circuits import parts
from qassay.sdks.qiskit.circuits.body import body_of
from qassay.sdks.qiskit.circuits.compiling import Compiler
from qassay.sdks.qiskit.circuits.synthesis import circuit_for
from qassay.sdks.qiskit.circuits.templates import Pub, Templates
from qassay.sdks.qiskit.runners import batching
from qassay.sdks.qiskit.runners.base import Started
from qassay.sdks.qiskit.runners.choosing import runner_for, sampler_for
from qassay.support import notices
from qassay.targets import Gate, Target

_LEAST_SHARE = 0.01  # oversampling stops here, so that wrong flags cannot cost a fortune
_CHEAP_SHOTS = 2000  # about what one more job costs


class QiskitDevice(JobDevice):
    """Runs `circuit`, or the target's own, on a `SamplerV2` or a backend.

    Args:
        runner: The sampler or backend. It is never changed.
        circuit: A QuantumCircuit or a file's path. A transpiled one keeps its layout.
        measured: The circuit's qubits that hold the target, in order. By default all of them.
        layout: The physical qubit for each of the circuit's.
        postselect: The value that a register, a bit such as "flags[1]", or a bit's index must have.
        backend: What to compile for, where the sampler does not say.
        seed: Fixes a simulator's outcomes, together with the task's seed.

    Example:
        >>> from qiskit.primitives import StatevectorSampler
        >>> qassay.verify("bell", qassay.QiskitDevice(StatevectorSampler()), fidelity=0.9).verdict
        'accept'
    """

    takes_any_axes = True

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
    ) -> None:
        if not isinstance(backend, BackendV2 | None):
            raise InputError(
                f"backend is a {type(backend).__name__}. Give a Qiskit backend, or leave it out."
            )
        if seed is not None and not (isinstance(seed, numbers.Integral) and seed >= 0):
            raise InputError(f"seed is {seed!r}. Give a whole number from 0 up.")
        self._sampler, self._seed = sampler_for(runner), seed
        self._runner = runner_for(self._sampler)
        self._source = type(runner).__name__ if self._runner.backend is None else self._runner.backend.name
        self._warn_of_idle_arguments(layout, backend)
        backend = backend or self._runner.backend
        self.label = str(self._source if backend is None else backend.name)
        self._compiler = Compiler(None if backend is None else backend.target, self.label)
        self._measured, self._layout = (
            arguments.indices("measured", measured),
            arguments.indices("layout", layout),
        )
        self._circuit = None if circuit is None else arguments.load(circuit)
        self._flags = arguments.flags(self._circuit, postselect)
        self._rng = np.random.default_rng(self._seeds or None)
        self._kept = self._tried = 0
        self._ready: Templates | None = None
        self._is_ordered = False
        flags = []
        if self._circuit is not None:
            self._compile(self._circuit, None)
            flags = sorted((self._circuit.find_bit(bit).index, value) for bit, value in self._flags.items())
        self._flag_bits = flags
        self._mark = arguments.fingerprint(self._circuit, self._measured, flags, self._runner.detail)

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
        qubits = self._layout if self._ready is None else self._ready.body.start
        return f"qiskit {self.label} {self._mark} on qubits {','.join(map(str, qubits or ()))}"

    def identity(self) -> dict[str, str]:
        body = self._templates.body
        # Only where swaps go. How a gate is translated may follow the day's calibration.
        couplers = sorted({tuple(sorted(qubits)) for _, qubits in body.steps() if len(qubits) > 1})
        return {
            "device": f"qiskit {self._source}",
            "circuit": identity.mark(self._compiled_from),
            "layout": ",".join(map(str, body.layout)),
            "backend": self.label,
            "measured qubits": identity.mark([body.start, body.end]),
            "routing": identity.mark(couplers),
            "postselect": identity.mark(self._flag_bits),
        } | identity.options_of(self._runner.sampler, self._runner.backend)

    @property
    def keeps_jobs(self) -> bool:
        return self._runner.keeps_jobs

    @property
    def physical_qubits(self) -> tuple[int, ...]:
        """The qubits that are finally measured, in the target's order."""
        return self._templates.body.end

    def bind(self, target: Target | None, qubits: int, seed: Sequence[int]) -> None:
        self._runner = runner_for(self._sampler)
        if self._circuit is None:
            self._compile(arguments.load(circuit_for(target)), qubits)
        elif qubits != self.qubits:
            body_of(self._circuit, self._measured, qubits)  # says what is wrong
        if isinstance(target, Gate):
            self._templates.body.check_takes_inputs()
        self._rng = np.random.default_rng([*self._seeds, *seed])
        self._kept = self._tried = 0
        self._is_ordered = False

    def keep_order(self, strictly: bool) -> None:
        if self._flags and strictly:
            raise InputError(OUT_OF_TURN)
        self._is_ordered = not self._flags

    def _compile(self, circuit: QuantumCircuit, qubits: int | None) -> None:
        body = body_of(circuit, self._measured, qubits)
        if unwritten := self._flags.keys() - body.written():
            raise InputError(
                f"Classical bit {min(circuit.find_bit(bit).index for bit in unwritten)} is no flag: nothing "
                "writes it but, at most, a final measurement of the target. Post-select on an ancilla's bit."
            )
        body = self._compiler.place(body, self._layout)
        self._runner.check(body)
        self._ready, self.qubits = Templates(body, self._compiler), len(body.end)
        self._compiled_from = circuit

    @property
    def _templates(self) -> Templates:
        if self._ready is None:
            raise InputError(
                "The device has no circuit. Pass one to QiskitDevice, or give the device to a task."
            )
        return self._ready

    def split(self, settings: Sequence[Setting]) -> list[list[tuple[int, int]]]:
        # Whatever is wrong with a round is found before its first job.
        keys = [self._templates.key(setting) for setting in settings]
        for setting in dict(zip(keys, settings, strict=True)).values():
            self._templates.circuit(setting)
        for basis in {setting.basis for setting in settings}:
            parts.directions([basis], self.qubits)
        shots = np.array([setting.shots for setting in settings], np.int64)
        if (shots < 0).any():
            raise InputError(f"A setting asks for {shots.min()} shots. Give whole numbers from 0 up.")
        return batching.jobs(shots, keys, self._limits, 1 if self._share == 1 else 1.1 / self._share)

    def submit(self, settings: Sequence[Setting], tag: str) -> Job:
        block, pubs = self._pubs(settings)
        rows = sum(len(pub.angles) for pub in pubs)
        tries = self._tries(block, rows)
        self._spend(rows * tries)
        return self._job(self._runner.start(pubs, tries, tag, self._rng), settings, block, pubs, tries)

    def find(self, settings: Sequence[Setting], tag: str, job_id: str | None) -> Job | None:
        block, pubs = self._pubs(settings)
        started = self._runner.find(pubs, tag, job_id)
        tries = None if self._flags else block
        return None if started is None else self._job(started, settings, block, pubs, tries)

    def rules_out(self, tag: str, job_id: str | None) -> bool:
        return self._runner.rules_out(tag, job_id)

    def _spend(self, shots: int) -> None:
        """Called before each job with the shots that it will really run. Raises to decline."""

    def _pubs(self, settings: Sequence[Setting]) -> tuple[int, list[Pub]]:
        block = batching.block_of([setting.shots for setting in settings], self._limits.shots)
        return block, self._templates.pubs(settings, block)

    @property
    def _limits(self) -> batching.Limits:
        """A provider may take a job's rows shot by shot in turn, so only rows of one shot have an order."""
        return replace(self._runner.limits, shots=1) if self._is_ordered else self._runner.limits

    @property
    def _share(self) -> float:
        return max((self._kept + 1) / (self._tried + 1), _LEAST_SHARE)

    def _tries(self, block: int, rows: int) -> int:
        """Shots for a row of which `block` should pass, with a margin that is wider where that is cheap."""
        deviation = math.sqrt(block * (1 - self._share)) / self._share
        margin = deviation * (3 if 3 * deviation * rows <= _CHEAP_SHOTS else 1)
        limits = self._runner.limits
        return max(block, min(round(block / self._share + margin), limits.shots, limits.executions // rows))

    def _job(
        self,
        started: Started,
        settings: Sequence[Setting],
        block: int,
        pubs: Sequence[Pub],
        tries: int | None,
    ) -> Job:
        def wait() -> Answer:
            bits = np.concatenate(started.wait())
            if tries is not None and bits.shape[1] > tries:
                text = (
                    f"{self._source} runs more shots than it is asked for, and only the first are used. If "
                    "they share a random choice, as in twirling, the interval may be too narrow."
                )
                notices.warn(text)
            return self._answer(bits, settings, block, pubs)

        return Job(wait, started.id)

    def _answer(
        self, bits: np.ndarray, settings: Sequence[Setting], block: int, pubs: Sequence[Pub]
    ) -> Answer:
        """From (rows, shots, classical bits), each setting's first shots that pass."""
        asked = np.array([setting.shots for setting in settings])
        owner = np.repeat(np.arange(len(settings)), asked // block * bits.shape[1])
        bits = bits.reshape(len(owner), -1)
        ran, kept, tried = len(bits), 0, 0
        if self._flags:
            columns = [pubs[0].circuit.find_bit(bit).index for bit in self._flags]
            passed = (bits[:, columns] == list(self._flags.values())).all(axis=1)
            judged = np.array([axes.calibration_bits(each.prepare) is None for each in settings])[owner]
            kept, tried = int((passed & judged).sum()), int(judged.sum())
            self._kept, self._tried = self._kept + kept, self._tried + tried
            owner, bits = owner[passed | ~judged], bits[passed | ~judged]
        rank = np.arange(len(owner)) - np.searchsorted(owner, np.arange(len(settings)))[owner]
        first = rank < asked[owner]
        counts = Counts(owner[first], bits[first, -self.qubits :], np.ones(int(first.sum()), np.int64))
        return Answer(CountsByRound(counts.merged(), len(settings)), kept, tried - kept, ran)


def _entropy(seed: Any) -> int:
    if isinstance(seed, numbers.Integral):
        return int(seed) % 2**128
    if isinstance(seed, np.random.Generator):
        return int(copy.deepcopy(seed).integers(2**63))
    return 0
