"""What a Braket device says of itself: its gates, couplers, error rates and limits."""

from collections.abc import Sequence
from itertools import permutations
from typing import Any

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from qassay.errors import InputError
from qassay.sdks.braket.circuits import SHARED
from qassay.sdks.compiling import foreign

_PROGRAMS = "braket.ir.openqasm.program"
# The native gate that entangles, best first, and Qiskit's name for it.
_ENTANGLERS = {
    "cz": "cz",
    "zz": "rzz",
    "ms": "rxx",
    "xx": "rxx",
    "cnot": "cx",
    "ecr": "ecr",
    "iswap": "iswap",
}


class Machine:
    def __init__(self, properties: Any, label: str) -> None:
        actions = {
            getattr(key, "value", key): each for key, each in getattr(properties, "action", {}).items()
        }
        if (action := actions.get(_PROGRAMS)) is None:
            raise InputError(
                f"{label} does not say that it runs circuits of gates. Choose another device, or upgrade "
                "amazon-braket-schemas."
            )
        self._properties, self._label = properties, label
        self.is_processor = hasattr(properties.paradigm, "nativeGateSet")
        # Only native gates may stand in a verbatim box, which is what keeps the service's compiler out.
        names = properties.paradigm.nativeGateSet if self.is_processor else action.supportedOperations
        self.gates = {name.lower() for name in names}
        self.takes_barriers = "barrier" in self.gates
        self.needs_contiguous = bool(action.requiresContiguousQubitIndices)
        least, self.most_shots = properties.service.shotsRange
        self.least_shots = max(least, 1)

    def instruction_set(self, circuit: QuantumCircuit, layout: Sequence[int] | None) -> Target:
        others = [step.operation for step in circuit.data if foreign.original(step.operation) is not None]
        others = [each for each in others if self._takes(foreign.original(each))]
        names = {ours for ours, theirs in SHARED.items() if theirs.lower() in self.gates}
        if not self.is_processor:
            return foreign.instruction_set(names, others)
        entangler = next((ours for theirs, ours in _ENTANGLERS.items() if theirs in self.gates), None)
        if entangler is None or not (self.gates & {"prx", "gpi2"} or self.gates >= {"rx", "rz"}):
            raise InputError(
                f"qassay cannot compile for the native gates of {self._label}: "
                f"{', '.join(sorted(self.gates))}. Write a device function with `circuit_for`."
            )
        # Any gate on one qubit can be played, and one that the circuit has is not to be rewritten.
        names = {"u", entangler} | {step.name for step in circuit.data} & names
        couplers = self._couplers(max(layout) + 1 if layout else circuit.num_qubits)
        qubits = {qubit: self._qubit_errors(qubit) for pair in couplers for qubit in pair}
        return foreign.instruction_set(names, others, qubits, couplers)

    def _takes(self, step: Any) -> bool:
        if not self.is_processor:
            return True  # the simulator will say if it does not
        return step.operator.name.lower() in self.gates and not step.control and step.power == 1

    def lists(self, first: int, second: int) -> bool:
        """Whether the device names a coupler in this direction."""
        connectivity = self._properties.paradigm.connectivity
        return connectivity.fullyConnected or str(second) in connectivity.connectivityGraph.get(
            str(first), ()
        )

    def _couplers(self, needed: int) -> dict[tuple[int, int], float]:
        paradigm, pairs = self._properties.paradigm, self._reported("twoQubitProperties")
        if paradigm.connectivity.fullyConnected:
            # Where ions are all alike, the first will do, and a program may have to use them without gaps.
            size = paradigm.qubitCount if pairs else min(max(needed, 2), paradigm.qubitCount)
            edges = set(permutations(range(size), 2))
        else:
            graph = paradigm.connectivity.connectivityGraph
            edges = {(int(first), int(second)) for first in graph for second in graph[first]}
            if self.gates.isdisjoint({"cnot", "ecr"}):
                edges |= {edge[::-1] for edge in edges}
        errors: dict[tuple[int, int], float] = {}
        for edge in sorted(edges):
            own = _field(
                pairs.get("{}-{}".format(*edge)) or pairs.get("{1}-{0}".format(*edge)), "twoQubitGateFidelity"
            )
            errors[edge] = 1 - max((each.fidelity for each in own or ()), default=1)
        return errors

    def _qubit_errors(self, qubit: int) -> tuple[float, float]:
        """Of a gate, and of the readout."""
        found = _field(self._reported("oneQubitProperties").get(str(qubit)), "oneQubitFidelity") or ()
        kinds = [(str(_field(each.fidelityType, "name")), 1 - each.fidelity) for each in found]
        return (
            min((error for kind, error in kinds if "RANDOMIZED" in kind), default=0.0),
            min((error for kind, error in kinds if kind == "READOUT"), default=0.0),
        )

    def _reported(self, name: str) -> dict[str, Any]:
        return dict(_field(getattr(self._properties, "standardized", None), name) or {})


def _field(record: Any, name: str) -> Any:
    """Braket's emulator turns some of a device's records into plain dicts."""
    return record.get(name) if isinstance(record, dict) else getattr(record, name, None)
