"""What a backend's calibration says of its qubits and couplers."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.transpiler import InstructionProperties, Target

from qassay.sdks.compiling.body import Body

_DEAD = 0.5  # an error rate. IBM reports a coupler that is out of use as 1
_USUAL_IDLING = 1e-3  # what a qubit loses while others have a two-qubit gate, where the backend does not say
_NOT_COUNTED = ("reset", "delay", "id")
_MOST_NAMED = 6

Errors = Mapping[tuple[str, tuple[int, ...]], float]  # by an instruction's name and qubits


class Health:
    """A loss is minus the logarithm of the chance of no error, so that losses add.

    `earlier` errors take the place of today's, so that a circuit is placed as it was then.
    """

    def __init__(self, target: Target, earlier: Errors | None = None) -> None:
        self._target = target
        self.errors = {
            (name, qubits): (properties and properties.error) or 0.0
            for name in target.operation_names
            if name not in _NOT_COUNTED
            for qubits, properties in target[name].items()
            if qubits is not None and len(qubits) <= 2
        }
        self.errors |= {key: error for key, error in (earlier or {}).items() if key in self.errors}
        broken = {key for key, error in self.errors.items() if error >= _DEAD}
        self._dead_qubits = {qubits[0] for _, qubits in broken if len(qubits) == 1}
        self._dead = broken | {key for key in self.errors if self._dead_qubits.intersection(key[1])}

    def _loss(self, name: str, qubits: tuple[int, ...]) -> float:
        return -math.log(max(1 - self.errors.get((name, qubits), 0.0), 1e-9))

    @cached_property
    def qubit_losses(self) -> dict[int, float]:
        """Of each live qubit's readout and one each of its gates."""
        losses: dict[int, float] = {}
        for name, qubits in self.errors:
            if len(qubits) == 1 and qubits[0] not in self._dead_qubits:
                losses[qubits[0]] = losses.get(qubits[0], 0.0) + self._loss(name, qubits)
        return losses

    @cached_property
    def coupler_losses(self) -> dict[tuple[int, int], float]:
        """Of each live coupler's best gate, with the lower qubit first."""
        losses: dict[tuple[int, int], float] = {}
        for name, qubits in sorted(self.errors.keys() - self._dead):
            if len(qubits) == 2:
                pair = min(qubits), max(qubits)
                losses[pair] = min(losses.get(pair, math.inf), self._loss(name, qubits))
        return losses

    @cached_property
    def idling(self) -> float:
        """A typical qubit's loss during one layer of two-qubit gates."""
        pairs = (self._target[name][qubits] for name, qubits in self.errors if len(qubits) == 2)
        durations = [each.duration for each in pairs if each and each.duration]
        lives = [each.t2 for each in self._target.qubit_properties or () if each and each.t2]
        return float(np.median(durations) / np.median(lives) / 2) if durations and lives else _USUAL_IDLING

    def live(self, qubits: Sequence[int]) -> Target:
        """Those qubits alone, numbered from 0, without their dead couplers."""
        places = {qubit: index for index, qubit in enumerate(qubits)}
        part = restricted(self._target, places, len(qubits), self._dead)
        for (name, sites), error in self.errors.items():
            if (name, sites) not in self._dead and places.keys() >= set(sites):
                moved = tuple(places[site] for site in sites)
                part.update_instruction_properties(name, moved, InstructionProperties(error=error))
        return part

    def region(self, around: Collection[int] = ()) -> list[int]:
        """The largest group that live couplers join, of those that hold some qubits. It may be empty."""
        graph = rustworkx.PyGraph()
        graph.extend_from_edge_list(list(self.coupler_losses))
        groups = [each for each in rustworkx.connected_components(graph) if each.issuperset(around)]
        return sorted(max(groups, key=len, default=set()) - self._dead_qubits)

    def loss(self, circuit: QuantumCircuit, measured: Iterable[int]) -> float:
        """Of a circuit on physical qubits."""
        steps = (
            (step.name, tuple(circuit.find_bit(qubit).index for qubit in step.qubits))
            for step in circuit.data
        )
        return sum(self._loss(*step) for step in (*steps, *(("measure", (qubit,)) for qubit in measured)))

    def dead_parts(self, body: Body) -> str:
        """In words, those that a placed circuit uses."""
        steps = [(step.name, tuple(qubits)) for step, qubits in body.steps()]
        used = {*body.start, *body.end, *(qubit for _, qubits in steps for qubit in qubits)}
        pairs = {
            tuple(sorted(qubits))
            for name, qubits in self._dead.intersection(steps)
            if self._dead_qubits.isdisjoint(qubits)
        }
        parts = [f"qubit {qubit}" for qubit in sorted(used & self._dead_qubits)]
        parts += ["the coupler {}-{}".format(*pair) for pair in sorted(pairs)]
        return ", ".join(parts[:_MOST_NAMED]) + " and more" * (len(parts) > _MOST_NAMED)


def restricted(
    target: Target,
    places: Mapping[int, int],
    width: int,
    without: Collection[tuple[str, tuple[int, ...]]] = (),
) -> Target:
    """The instructions that act only on some qubits, with those moved to new places."""
    part = Target(num_qubits=width, dt=target.dt)
    for name in sorted(target.operation_names):
        operation = target.operation_from_name(name)
        if isinstance(operation, type) or None in target[name]:
            part.add_instruction(operation, name=name)
        elif inside := {
            tuple(places[qubit] for qubit in qubits): properties
            for qubits, properties in target[name].items()
            if all(qubit in places for qubit in qubits) and (name, qubits) not in without
        }:
            part.add_instruction(operation, inside, name=name)
    return part
