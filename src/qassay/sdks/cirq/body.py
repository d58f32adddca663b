"""A Cirq circuit without the measurements that end it, wherever they are nested, and with all else."""

from collections.abc import Collection, Mapping
from typing import Any

import cirq
import numpy as np

from qassay import limits
from qassay.errors import InputError
from qassay.sdks.cirq.circuits import is_readout


class CirqBody:
    """`flags` is `postselect`, checked, and under the keys that `circuit` now has."""

    def __init__(self, circuit: Any, measured: Collection[Any], postselect: Mapping[str, Any]) -> None:
        self._keys = {name: name for name in postselect}
        self._measured, self._dropped = set(measured), 0
        # The circuit is walked backwards, so these describe what comes later.
        self._busy: set[Any] = set()
        self._read: set[str] = set()
        self._idle: list[tuple[list[Any], Any]] = []  # each with its moment
        self.circuit = self._stripped(circuit, 0)
        self.flags = {self._keys[name]: self._bits(name, value) for name, value in postselect.items()}

    def _bits(self, name: str, value: Any) -> list[int]:
        if (key := self._keys[name]) not in (keys := cirq.measurement_key_names(self.circuit)):
            raise InputError(
                f"The circuit has no flag measurement with the key {name!r}. Its keys are {sorted(keys)}."
            )
        bits, flat = np.ravel(value), cirq.unroll_circuit_op(self.circuit, deep=True, tags_to_check=None)
        for _, _, gate in flat.findall_operations_with_gate_type(cirq.MeasurementGate):
            levels = cirq.qid_shape(gate)
            if gate.key == key and (
                len(bits) not in (1, len(levels)) or not set(bits) <= set(range(max(levels)))
            ):
                raise InputError(
                    f"The flag {name!r} cannot be {value!r}. List a bit for each of the {len(levels)} qubits "
                    "that it measures besides the target's, or give one bit for them all."
                )
        return list(bits.tolist())

    def _stripped(self, circuit: Any, depth: int) -> cirq.Circuit:
        limits.check_nesting(depth)
        moments: list[list[Any]] = [[] for _ in circuit]
        for moment, kept in zip(reversed(circuit), reversed(moments), strict=True):
            for operation in moment:
                if _is_idle(operation):
                    self._idle.append((kept, operation))
                    kept.append(operation)
                    continue
                for rest in self._rest(operation, depth):
                    self._busy.update(rest.qubits)
                    self._read.update(key.name for key in cirq.control_keys(rest))
                    kept.append(rest)
        # A simulator adds its noise to every moment, so one that is emptied must not stay.
        return cirq.Circuit(
            cirq.Moment(kept) for moment, kept in zip(circuit, moments, strict=True) if kept or not moment
        )

    def _rest(self, operation: Any, depth: int) -> list[Any]:
        free = self._measured.intersection(operation.qubits) - self._busy
        if not free or cirq.has_unitary(operation):
            return [operation]
        if is_readout(operation):
            return self._other_bits(operation, free)
        if (inner := _opened(operation.untagged)) is None:
            return [operation]
        before = self._dropped
        inner = self._stripped(inner, depth + 1)
        if self._dropped == before:
            return [operation]
        return [cirq.CircuitOperation(inner.freeze()).with_tags(*operation.tags)] if inner else []

    def _other_bits(self, operation: Any, free: set[Any]) -> list[Any]:
        """What is left of a measurement once its `free` qubits are taken out."""
        keys, gate = cirq.measurement_key_objs(operation), operation.gate
        others = [place for place, qubit in enumerate(operation.qubits) if qubit not in free]
        flags = {str(key) for key in keys if self._keys.get(str(key)) == str(key)}
        is_needed = bool(flags) or not self._busy.isdisjoint(operation.qubits)
        is_divisible = isinstance(gate, cirq.MeasurementGate)
        if any(key.name in self._read for key in keys) or (is_needed and not is_divisible):
            return [operation]
        self._dropped += 1
        for moment, idle in self._idle:  # noise that follows a measurement never reached its outcome
            if free.issuperset(idle.qubits) and idle in moment:
                moment.remove(idle)
        if not (others and is_needed):
            return []
        # It needs a key of its own, since all the records of one key must have one width.
        key = f"qassay {self._dropped}"
        self._keys |= dict.fromkeys(flags, key)
        confusion = {
            tuple(map(others.index, places)): matrix
            for places, matrix in gate.confusion_map.items()
            if set(places) <= set(others)
        }
        if flags and any(0 < len(set(places) & set(others)) < len(places) for places in gate.confusion_map):
            raise InputError(
                f"The confusion map of {min(flags)!r} ties its flags to the target. Measure them apart."
            )
        qubits = [operation.qubits[place] for place in others]
        mask = tuple(gate.full_invert_mask()[place] for place in others)
        smaller = cirq.measure(*qubits, key=key, invert_mask=mask, confusion_map=confusion)
        return [smaller.with_tags(*operation.tags)]


def _is_idle(operation: Any) -> bool:
    """A wait, or the noise that `Circuit.with_noise` puts after every moment."""
    return (
        isinstance(operation.gate, cirq.IdentityGate | cirq.WaitGate) or cirq.VirtualTag() in operation.tags
    )


def _opened(operation: Any) -> Any:
    if isinstance(operation, cirq.CircuitOperation):
        if operation.repeat_until is not None:
            return None
        limits.check_gates(abs(int(operation.repetitions)) * len(operation.circuit))
        return operation.mapped_circuit()
    parts = cirq.decompose_once(operation, None)
    return None if parts is None else cirq.Circuit(parts)
