"""Fit circuits to a backend's qubits and gates, without simplifying what is under test."""

from collections.abc import Mapping, Sequence
from typing import Any

from qiskit import QuantumCircuit, QuantumRegister
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target, generate_preset_pass_manager

from qassay.errors import InputError
from qassay.sdks.qiskit.circuits.body import Body, active


class Compiler:
    """For one instruction set, or with None for a sampler that takes any circuit."""

    def __init__(self, target: Target | None, label: str) -> None:
        self._label = label
        self._coupling = None if target is None else target.build_coupling_map()
        self._target: Any = target if target is None or self._coupling is not None else _anywhere(target)

    def place(self, body: Body, layout: Sequence[int] | None) -> Body:
        """The same body on physical qubits, in the backend's own gates."""
        circuit, size = body.circuit, body.circuit.num_qubits
        if body.is_placed and layout is not None:
            raise InputError("The circuit is already transpiled, so its qubits are fixed. Leave out layout.")
        if layout is not None and len(layout) != size:
            raise InputError(
                f"layout has {len(layout)} qubits, but the circuit has {size}. Give one physical qubit for "
                "each, ancillas included."
            )
        needed = size if layout is None else max(layout) + 1
        width = needed if self._coupling is None else self._target.num_qubits
        if needed > width:
            raise InputError(
                f"The {'circuit' if layout is None else 'layout'} needs {needed} qubits, but {self._label} "
                f"has {width}. Choose a larger backend, or other qubits."
            )
        # OpenQASM loses a layout, but a circuit that fits the whole backend as it stands was transpiled.
        stays = body.is_placed or (layout is None and size == width and self._misfit(circuit) is None)
        if stays or self._coupling is None:
            first = last = list(layout or range(size))
            circuit = self.translated(_moved(circuit, first, width))
        else:
            circuit, first, last = self._routed(circuit, layout, layout or (), level=0)
        self.check(circuit)
        start, end = tuple(first[qubit] for qubit in body.start), tuple(last[qubit] for qubit in body.end)
        late = tuple((last[qubit], bit) for qubit, bit in body.late)
        return Body(circuit, start, end, late, True, () if body.is_placed else tuple(first))

    def leading_into(self, circuit: QuantumCircuit, body: Body) -> tuple[QuantumCircuit, list[int]]:
        """A routed unitary that leaves its qubits on the body's inputs, and where they must begin.

        A router takes a starting layout, so it is given the inverse.
        """
        if self._coupling is None or not circuit.size():
            return self.translated(_moved(circuit, body.start, body.circuit.num_qubits)), list(body.start)
        within = sorted(active(body.circuit) | set(body.start))
        backwards, _, first = self._routed(circuit.inverse(), body.start, within, level=1)
        return self.translated(backwards.inverse(), level=1), first

    def translated(self, circuit: QuantumCircuit, level: int = 0) -> QuantumCircuit:
        """In the backend's gates, on the same qubits. At level 0 its own gates stay exactly as they are."""
        if self._misfit(circuit) is None:
            return circuit
        if self._coupling is None:
            return self._run(circuit, self._target, level)
        fixed = list(range(circuit.num_qubits))
        return self._run(circuit, self._target, level, initial_layout=fixed, routing_method="none")

    def check(self, circuit: QuantumCircuit) -> None:
        """Simulators of real backends run anything, even a gate between uncoupled qubits."""
        if (misfit := self._misfit(circuit)) is not None:
            raise InputError(f"{self._label} cannot run {misfit}. Transpile the circuit for this backend.")

    def _misfit(self, circuit: QuantumCircuit, sites: Sequence[int] | None = None) -> str | None:
        if self._target is None:
            return None
        place = dict(zip(circuit.qubits, sites or range(circuit.num_qubits), strict=True))
        for step in circuit.data:
            qubits = tuple(place[qubit] for qubit in step.qubits)
            where = None if self._coupling is None or step.is_control_flow() else qubits
            if step.name not in ("barrier", "store") and not self._target.instruction_supported(
                step.name, where
            ):
                return f"`{step.name}` on qubits {list(qubits)}"
            for block in step.operation.blocks if step.is_control_flow() else ():
                if (misfit := self._misfit(block, qubits)) is not None:
                    return misfit
        return None

    def _routed(
        self, circuit: QuantumCircuit, layout: Sequence[int] | None, within: Sequence[int], level: int
    ) -> tuple[QuantumCircuit, list[int], list[int]]:
        """With where each qubit begins and ends. Swaps stay `within` some qubits if those are connected."""
        target, sites = self._target, list(range(self._target.num_qubits))
        if len(within) > 1:
            part = restricted(target, {qubit: index for index, qubit in enumerate(within)}, len(within))
            if (coupling := part.build_coupling_map()) is not None and coupling.is_connected():
                target, sites = part, list(within)
        start = None if layout is None else [sites.index(qubit) for qubit in layout]
        routed = self._run(circuit, target, level, initial_layout=start, chooses_layout=layout is None)
        first = [sites[qubit] for qubit in routed.layout.initial_index_layout(filter_ancillas=True)]
        last = [sites[qubit] for qubit in routed.layout.final_index_layout()]
        return _moved(routed, sites, self._target.num_qubits), first, last

    def _run(
        self,
        circuit: QuantumCircuit,
        target: Target,
        level: int,
        chooses_layout: bool = False,
        **options: Any,
    ) -> QuantumCircuit:
        # A gate's inputs are not zero, so idle qubits are no clean ancillas.
        options |= {"target": target, "seed_transpiler": 0, "qubits_initially_zero": False}
        try:
            passes = generate_preset_pass_manager(level, **options)
            if chooses_layout:  # level 2 picks good qubits, but its other stages cancel gates and elide swaps
                passes.layout = generate_preset_pass_manager(2, **options).layout
            return passes.run(circuit)
        except QiskitError as error:
            if options.get("routing_method") == "none":
                cause = f"{self._misfit(circuit)}, and a transpiled circuit is never routed again"
            else:
                cause = f"the circuit: {error.message[:300].rstrip('.')}"
            raise InputError(
                f"{self._label} cannot run {cause}. Change the circuit, the layout or the backend."
            ) from error


def restricted(target: Target, places: Mapping[int, int], width: int) -> Target:
    """The instructions that act only on some qubits, with those moved to new places."""
    part = Target(num_qubits=width, dt=target.dt)
    for name in sorted(target.operation_names):
        operation = target.operation_from_name(name)
        if isinstance(operation, type) or None in target[name]:
            part.add_instruction(operation, name=name)
        elif inside := {
            tuple(places[qubit] for qubit in qubits): properties
            for qubits, properties in target[name].items()
            if all(qubit in places for qubit in qubits)
        }:
            part.add_instruction(operation, inside, name=name)
    return part


def _anywhere(target: Target) -> Target:
    """Without a width: Aer states that of a state vector, though its other methods go far wider."""
    free = Target(num_qubits=None)
    for name in sorted(target.operation_names):
        free.add_instruction(target.operation_from_name(name), name=name)
    return free


def blank(like: QuantumCircuit, width: int) -> QuantumCircuit:
    """An empty physical circuit with another's registers. Samplers need each one's bits side by side."""
    return QuantumCircuit(QuantumRegister(width, "q" if _is_free(like, "q") else "qassay_q"), *like.cregs)


def _is_free(circuit: QuantumCircuit, name: str) -> bool:
    return all(register.name != name for register in circuit.cregs)


def _moved(circuit: QuantumCircuit, sites: Sequence[int], width: int) -> QuantumCircuit:
    moved = blank(circuit, width)
    moved.compose(circuit, list(sites), circuit.clbits, inplace=True)
    return moved
