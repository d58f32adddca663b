"""What a pytket backend says of itself: its gates, nodes and error rates."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import permutations
from typing import Any

from pytket.architecture import Architecture
from pytket.circuit import Circuit, OpType, Qubit
from pytket.predicates import DirectednessPredicate, GateSetPredicate, NoBarriersPredicate
from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from qassay.sdks.compiling import foreign
from qassay.sdks.pytket.circuits import SHARED

# The backend's gate that entangles, best first, and the one of Qiskit's that costs one of it.
_ENTANGLERS = {"CZ": "cz", "ECR": "ecr", "CX": "cx", "ZZPhase": "rzz", "XXPhase": "rxx", "ZZMax": "cz"}


class Description:
    """Qubits go by their nodes' own numbers, or where those are not unique, by their order."""

    def __init__(self, backend: Any, is_remote: bool) -> None:
        self._predicates = backend.required_predicates
        self.info: Any = None
        with suppress(NotImplementedError):  # a backend need not describe itself
            self.info = backend.backend_info
        self._graph: Any = getattr(self.info, "architecture", None)
        nodes = sorted(self._graph.nodes) if isinstance(self._graph, Architecture) else []
        numbers = [node.index[0] for node in nodes if len(node.index) == 1]
        self._nodes: dict[int, Any] = dict(
            zip(numbers if len(set(numbers)) == len(nodes) else range(len(nodes)), nodes, strict=True)
        )
        fence = Circuit(1).add_barrier([0])
        rules = [
            each for each in self._predicates if isinstance(each, NoBarriersPredicate | GateSetPredicate)
        ]
        self.takes_barriers = all(rule.verify(fence) for rule in rules)
        self.has_couplers = bool(nodes) or (is_remote and self._graph is not None)

    def qubits(self, width: int) -> dict[int, Qubit]:
        return self._nodes or {index: Qubit(index) for index in range(width)}

    def instruction_set(self, circuit: QuantumCircuit, layout: Sequence[int] | None) -> Target:
        """The backend's own rebase comes last, so it need not be complete."""
        # A noisy simulator runs any gate, but only those with an error rate stand for its machine.
        rated = {
            kind
            for each in (getattr(self.info, "all_edge_gate_errors", None) or {}).values()
            for kind in each
        }
        native = getattr(self.info, "gate_set", None) or {OpType.CX}
        best = native & rated or native
        others = [step.operation for step in circuit.data if foreign.original(step.operation) is not None]
        entangler = next(
            (ours for theirs, ours in _ENTANGLERS.items() if getattr(OpType, theirs) in best), "cx"
        )
        own = {step.name for step in circuit.data if len(step.qubits) == 1 or SHARED.get(step.name) in native}
        names = {"u", entangler} | own & SHARED.keys()
        if not self.has_couplers:
            return foreign.instruction_set(names, others)
        couplers = self._couplers(max(layout) + 1 if layout else circuit.num_qubits)
        qubits = {qubit: self._qubit_errors(qubit) for pair in couplers for qubit in pair}
        return foreign.instruction_set(names, others, qubits, couplers)

    def _couplers(self, needed: int) -> dict[tuple[int, int], float]:
        if not self._nodes:  # any two may meet, and the provider chooses the ions
            ions = range(min(max(needed, 2), len(self._graph.nodes)))
            return dict.fromkeys(permutations(ions, 2), 0.0)
        number = {node: index for index, node in self._nodes.items()}
        is_directed = any(isinstance(each, DirectednessPredicate) for each in self._predicates)
        known = defaultdict(list)
        for edge, error in (self.info.averaged_edge_gate_errors or {}).items():
            known[frozenset(edge)].append(error)
        for edge, errors in (self.info.all_edge_gate_errors or {}).items():
            known[frozenset(edge)] += errors.values()
        return {
            (number[first], number[second]): min(known[frozenset(edge)], default=0.0)
            for edge in self._graph.coupling
            for first, second in ([edge] if is_directed else [edge, edge[::-1]])
        }

    def _qubit_errors(self, qubit: int) -> tuple[float, float]:
        """Of a gate, and of the readout."""
        info, node = self.info, self._nodes.get(qubit)
        listed = (info.all_node_gate_errors or {}).get(node, {})
        pulses = [error for kind, error in listed.items() if kind not in (OpType.Measure, OpType.Reset)]
        (_, up), (down, _) = (info.all_readout_errors or {}).get(node) or ((1, 0), (0, 1))
        return (
            (info.averaged_node_gate_errors or {}).get(node, max(pulses, default=0.0)),
            (info.averaged_readout_errors or {}).get(node, (up + down) / 2),
        )
