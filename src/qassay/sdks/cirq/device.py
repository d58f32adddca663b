"""Any Cirq sampler as a device."""

import copy
import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from qassay import limits
from qassay.algebra.matrices import Operation
from qassay.circuits import qasm, unitaries
from qassay.devices.jobs import OUT_OF_TURN, REPEATED_FLAGS, Answer, Job, JobDevice, digest
from qassay.errors import InputError
from qassay.experiment import Setting, axes
from qassay.experiment.settings import twirl_codes, twirls_of
from qassay.targets import CliffordGate, Gate, StabilizerState, State, Target, inputs
from qassay.targets.parsers.circuits import state_from_circuit

try:
    import cirq

    from qassay.sdks.cirq.body import CirqBody
except ImportError as error:
    raise InputError('Cirq devices need Cirq. Install it with: pip install "qassay[cirq]"') from error

_KEY = "qassay"
_SETTINGS_A_JOB = 500
_PAULIS = (cirq.I, cirq.X, cirq.Y, cirq.Z)
_FROM_STIM = {"RX": cirq.H, "S_DAG": cirq.S**-1} | {
    name: getattr(cirq, name) for name in ("H", "S", "X", "Y", "Z", "CX", "CZ")
}


class CirqDevice(JobDevice):
    """Runs `circuit`, or the target's own, on a `cirq.Sampler` that accepts its gates as they are.

    Args:
        sampler: Any `cirq.Sampler`.
        circuit: A `cirq.Circuit`.
        measured: The qubits that hold the target, in order. By default all of the circuit's, sorted.
        postselect: For a measurement key, the bits that a shot must have there to be kept.

    Example:
        >>> import cirq
        >>> qassay.verify("bell", qassay.CirqDevice(cirq.Simulator()), fidelity=0.9).verdict
        'accept'
    """

    takes_any_axes = True

    def __init__(
        self,
        sampler: Any,
        circuit: Any = None,
        *,
        measured: Sequence[Any] | None = None,
        postselect: Mapping[str, int | Sequence[int]] | None = None,
    ) -> None:
        if not isinstance(sampler, cirq.Sampler) or not isinstance(circuit, cirq.AbstractCircuit | None):
            raise InputError("CirqDevice takes a cirq.Sampler, and optionally a cirq.Circuit.")
        self._sampler: Any = sampler
        self._own_circuit, flags = circuit, dict(postselect or {})
        self._measured = list(measured or (sorted(circuit.all_qubits()) if circuit is not None else ()))
        if not all(isinstance(qubit, cirq.Qid) for qubit in self._measured):
            raise InputError(
                "measured must list Cirq's own qubits, such as cirq.LineQubit(0), and not numbers."
            )
        self.qubits, self._kept, self._tried = len(self._measured), 1, 1
        body = CirqBody(cirq.Circuit() if circuit is None else circuit, self._measured, flags)
        self._circuit: Any = None if circuit is None else body.circuit
        self._flags = body.flags
        self._is_clifford = isinstance(sampler, cirq.CliffordSimulator | cirq.StabilizerSampler)
        self.takes_any_axes = not self._is_clifford
        self._is_ordered = False
        self._reseed(())
        # Stored folders rely on the name as it is.
        mark = hashlib.sha256(f"{circuit!r} {self._measured} {flags}".encode()).hexdigest()
        self._name = f"cirq {type(sampler).__name__} {mark[:8]}"

    @property
    def name(self) -> str:
        return self._name

    def identity(self) -> dict[str, str]:
        marks = {
            "device": f"cirq {type(self._sampler).__name__}",
            "circuit": digest(_pieces(self._circuit)),
            "measured qubits": digest(map(repr, self._measured)),
            "postselect": digest(sorted(self._flags.items())),
        }
        noise = getattr(self._sampler, "noise", None)
        if isinstance(noise, cirq.NoiseModel) and noise != cirq.NO_NOISE:
            # A model is known by what it does. One that draws its errors at random is known by its type.
            probe = self._whole(Setting("X+" * self.qubits, "Y" * self.qubits, 1))
            model, qubits = copy.deepcopy(noise), sorted(probe.all_qubits())
            first, second = (digest(_pieces(cirq.Circuit(model.noisy_moments(probe, qubits)))) for _ in "12")
            marks["noise"] = first if first == second else type(noise).__name__
        return marks

    def bind(self, target: Target | None, qubits: int, seed: Sequence[int]) -> None:
        if self._own_circuit is None:
            if target is None:
                raise InputError(
                    "Without a target, the device needs a circuit of its own. Pass one to CirqDevice."
                )
            self._measured = self._measured or cirq.LineQubit.range(qubits)
        if len(self._measured) != qubits or len(set(self._measured)) != qubits:
            raise InputError(
                f"The task has {qubits} qubits and the device measures {len(self._measured)}. List them "
                "in `measured`."
            )
        if self._own_circuit is None and target is not None:
            self._circuit = cirq.Circuit(self._gates(target))
        self.qubits, self._kept, self._tried = qubits, 1, 1
        self._is_ordered = False
        self._reseed(seed)

    def keep_order(self, strictly: bool) -> None:
        if self._flags and strictly:
            raise InputError(OUT_OF_TURN)
        self._is_ordered = True

    def _reseed(self, seed: Sequence[int]) -> None:
        """From the simulator's own seed too. Alone, that would give a resumed run its first shots again."""
        own: Any = getattr(self._sampler, "_prng", None)  # NumPy's module, if the simulator has no seed
        is_seeded = isinstance(own, np.random.RandomState)
        entropy = [*(copy.deepcopy(own).randint(2**31, size=4).tolist() if is_seeded else ()), *seed]
        self._stream = np.random.RandomState(np.random.SeedSequence(entropy or None).generate_state(4))

    @contextmanager
    def _seeded(self) -> Iterator[None]:
        """Lend a simulator our stream, and leave its own as it was."""
        own = getattr(self._sampler, "_prng", None)
        if own is not np.random and not isinstance(own, np.random.RandomState):
            yield
            return
        self._sampler._prng = self._stream
        try:
            yield
        finally:
            self._sampler._prng = own

    def _gates(self, target: Target) -> list[Any]:
        """What makes a target."""
        is_wide = target.qubits > limits.MAX_MATRIX_QUBITS
        if isinstance(target, StabilizerState | CliffordGate):
            if self._is_clifford or (is_wide and target.circuit is None):
                steps = target.tableau.to_circuit(
                    "elimination" if isinstance(target, Gate) else "graph_state"
                )
                return [
                    _FROM_STIM[step.name].on(*(self._measured[site.value] for site in group))
                    for step in steps.flattened()
                    for group in step.target_groups()
                ]
        elif self._is_clifford:
            raise self._not_clifford(target.label)
        return [
            cirq.MatrixGate(matrix).on(*(self._measured[site] for site in sites))
            for matrix, sites in _operations(target)
        ]

    def _not_clifford(self, what: str) -> InputError:
        return InputError(
            f"{type(self._sampler).__name__} runs only Clifford gates and Pauli bases, so it cannot run "
            f"{what}. Use cirq.Simulator."
        )

    def split(self, settings: Sequence[Setting]) -> list[list[tuple[int, int]]]:
        if self._flags and any(map(twirls_of, settings)):
            raise InputError(REPEATED_FLAGS)
        pairs = [(index, setting.shots) for index, setting in enumerate(settings)]
        return [pairs[start : start + _SETTINGS_A_JOB] for start in range(0, len(pairs), _SETTINGS_A_JOB)]

    def submit(self, settings: Sequence[Setting], tag: str) -> Job:
        if self._circuit is None:
            raise InputError(
                "The device has no circuit. Pass one to CirqDevice, or give the device to a task."
            )
        return Job(lambda: self._run(settings))

    def _run(self, settings: Sequence[Setting]) -> Answer:
        factor = min(self._tried / self._kept, 100)
        repetitions = [math.ceil(factor * setting.shots) for setting in settings]
        whole = [self._whole(setting) for setting in settings]
        try:
            with self._seeded():
                batch = self._sampled(whole, repetitions)
        except TypeError as error:
            if not self._is_clifford:
                raise
            raise self._not_clifford(f"this circuit ({str(error)[:200]})") from error
        results, ran, kept, tried = [], 0, 0, 0
        for setting, (result,) in zip(settings, batch, strict=True):
            bits = result.records[_KEY][:, -1]
            ran += len(bits)
            if self._flags and axes.calibration_bits(setting.prepare) is None:
                flags = [result.records[key][:, -1] == value for key, value in self._flags.items()]
                passed = np.hstack(flags).all(axis=1)
                bits, kept, tried = bits[passed], kept + int(passed.sum()), tried + len(bits)
            results.append(bits[: setting.shots])
        self._kept, self._tried = self._kept + kept, self._tried + tried
        return Answer(results, kept, tried - kept, ran)

    def _sampled(self, circuits: list[Any], repetitions: list[int]) -> Any:
        if not self._is_ordered:
            return self._sampler.run_batch(circuits, repetitions=repetitions)
        # The circuits of a batch may run at the same time.
        pairs = zip(circuits, repetitions, strict=True)
        return [[self._sampler.run(circuit, repetitions=shots)] for circuit, shots in pairs]

    def _whole(self, setting: Setting) -> Any:
        """Each part starts a new moment, so that none slides into the circuit under test."""
        measurement = cirq.Circuit(cirq.measure(*self._measured, key=_KEY))
        if (bits := axes.calibration_bits(setting.prepare)) is not None:
            flips = (cirq.X(qubit) for qubit, bit in zip(self._measured, bits, strict=True) if bit == "1")
            return cirq.Circuit(flips) + measurement
        start = cirq.Circuit()
        if inputs.is_circuit(setting.prepare):
            start.append(self._gates(state_from_circuit(qasm.parse(setting.prepare))))
        elif setting.prepare:
            inputs.check_products([setting.prepare], self.qubits)
            start.append(self._turns(axes.input_directions([setting.prepare])[0], +1))
        turns = cirq.Circuit(self._turns(axes.exact_directions([setting.basis])[0], -1))
        if not (twirls := twirls_of(setting)):
            return start + self._circuit + turns + measurement
        first, *later = (
            cirq.Moment(_PAULIS[code](qubit) for qubit, code in zip(self._measured, layer, strict=True))
            for layer in twirl_codes([twirls], self.qubits)[0].tolist()
        )
        repeats = (moment for layer in later for moment in (*self._circuit, layer))
        # A simulator's noise comes with each moment, so every basis must have as many.
        before, after = (each.moments or [cirq.Moment()] for each in (start, turns))
        return cirq.Circuit.from_moments(*before, first, *repeats, *after, *measurement)

    def _turns(self, directions: np.ndarray, sign: int) -> list[Any]:
        """Rotations from Z to each direction, or with a negative sign back."""
        angles = np.round(np.array(axes.angles(directions)).T / np.pi, 13).tolist()
        return [
            cirq.PhasedXPowGate(exponent=sign * theta, phase_exponent=phi + 0.5).on(qubit)
            for qubit, (theta, phi) in zip(self._measured, angles, strict=True)
            if theta
        ]


def _pieces(circuit: Any) -> Iterator[Any]:
    """A circuit by what its operations do, since a gate of the user's own may print only its address."""
    for moment in circuit:
        for operation in moment:
            yield from (operation.qubits, sorted(map(str, operation.classical_controls)), operation.tags)
            plain = operation.without_classical_controls().untagged
            if isinstance(plain, cirq.CircuitOperation):
                yield from (plain.repetitions, plain.repeat_until)
                yield from _pieces(
                    plain.replace(repetitions=1, repetition_ids=None, repeat_until=None).mapped_circuit()
                )
            elif cirq.is_measurement(plain) or isinstance(plain.gate, cirq.WaitGate):
                yield repr(plain)
            elif len(plain.qubits) <= 3 and cirq.has_kraus(plain):
                yield from cirq.kraus(plain)
            elif (parts := cirq.decompose_once(plain, None)) is not None:
                yield from _pieces([parts])
            else:
                yield cirq.unitary(plain, repr(plain))
        yield "|"


def _operations(target: Target) -> list[Operation]:
    if target.circuit is not None:
        return unitaries.operations(target.circuit)
    if isinstance(target, Gate):
        return [(target.matrix(), tuple(range(target.qubits)))]
    if not isinstance(target, State) or target.qubits > limits.MAX_MATRIX_QUBITS:
        raise InputError(f"{target.label} came with no circuit. Pass the one that makes it to CirqDevice.")
    # Any unitary whose first column is the state prepares it.
    return [(np.linalg.qr(target.vector()[:, None], mode="complete")[0], tuple(range(target.qubits)))]
