"""Fit circuits to a backend's qubits and gates. Only `optimised` may simplify what is under test."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target, generate_preset_pass_manager

from qassay.errors import InputError
from qassay.sdks.compiling.body import Body, active
from qassay.sdks.compiling.health import Errors, Health, restricted

_READOUT = "qassay_readout"
_MOST_SEEDS, _GATES_OF_ALL_SEEDS = 32, 10_000


class _Routed(NamedTuple):
    circuit: QuantumCircuit
    first: list[int]  # where each qubit begins
    last: list[int]


class _Region(NamedTuple):
    target: Target
    sites: list[int]  # the backend's qubit for each of the target's


class Compiler:
    """For one instruction set, or with None for a sampler that takes any circuit."""

    def __init__(self, target: Target | None, label: str, earlier: Errors | None = None) -> None:
        self._label, self._earlier = label, earlier
        self._coupling = None if target is None else target.build_coupling_map()
        self._target: Any = target if target is None or self._coupling is not None else _anywhere(target)

    @cached_property
    def health(self) -> Health | None:
        """None where any two qubits may meet, and all are alike."""
        return None if self._coupling is None else Health(self._target, self._earlier)

    def dead_parts(self, body: Body) -> str:
        """By today's calibration."""
        return "" if self._coupling is None else Health(self._target).dead_parts(body)

    def check_room(self, body: Body, layout: Sequence[int] | None) -> int:
        """The width of the physical circuit."""
        size = body.circuit.num_qubits
        if body.is_placed and layout is not None:
            raise InputError("The circuit is already transpiled, so its qubits are fixed. Leave out layout.")
        if layout is not None and len(layout) != size:
            raise InputError(
                f"layout has {len(layout)} qubits, but the circuit has {size}. Give one physical qubit for "
                "each, ancillas included."
            )
        needed = size if layout is None else max(layout) + 1
        width = needed if self._coupling is None else int(self._target.num_qubits)
        if needed > width:
            raise InputError(
                f"The {'circuit' if layout is None else 'layout'} needs {needed} qubits, but {self._label} "
                f"has {width}. Choose a larger backend, or other qubits."
            )
        return width

    def place(self, body: Body, layout: Sequence[int] | None, heeds_health: bool = True) -> Body:
        """The same gates on physical qubits, each written in the backend's own."""
        circuit, size, width = body.circuit, body.circuit.num_qubits, self.check_room(body, layout)
        # OpenQASM loses a layout, but a circuit that fits the whole backend as it stands was transpiled.
        stays = body.is_placed or (layout is None and size == width and self._misfit(circuit) is None)
        if stays or self._coupling is None:
            sites = list(layout or range(size))
            routed = _Routed(self.translated(_moved(circuit, sites, width)), sites, sites)
        elif layout is None and heeds_health:
            routed = self._best(circuit, None, level=0)
        else:
            routed = self._routed(circuit, layout, next(self._as_given(layout or ())), level=0)
        return self._placed(body, routed)

    def optimised(self, body: Body, layout: Sequence[int] | None, is_state: bool) -> Body:
        """As Qiskit's level 2 would, on live parts. A gate keeps its swaps, which a state may leave out."""
        if self._coupling is None:
            sites = list(layout or range(body.circuit.num_qubits))
            moved = _moved(body.circuit, sites, self.check_room(body, layout))
            best = min((self.translated(moved, level) for level in (0, 2)), key=_effort)
            return self._placed(body, _Routed(best, sites, sites))
        return self._placed(body, self._best(body.circuit, layout, level=2, is_state=is_state))

    def _placed(self, body: Body, routed: _Routed) -> Body:
        circuit, first, last = routed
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
        region = next(self._live_first(within, len(within)))
        backwards, _, first = self._routed(circuit.inverse(), body.start, region, level=1)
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

    def _as_given(self, within: Sequence[int]) -> Iterator[_Region]:
        """Some qubits if they are joined, and then the whole backend."""
        if len(within) > 1:
            part = restricted(self._target, {qubit: index for index, qubit in enumerate(within)}, len(within))
            if _is_joined(part):
                yield _Region(part, list(within))
        yield _Region(self._target, list(range(self._target.num_qubits)))

    def _live_first(self, within: Sequence[int], size: int) -> Iterator[_Region]:
        """Where swaps may go, best first. Dead parts come last, and a warning follows their use."""
        assert self.health is not None
        for sites in (list(within), self.health.region(within)):
            if len(sites) >= max(size, 2) and _is_joined(part := self.health.live(sites)):
                yield _Region(part, sites)
        yield from self._as_given(within)

    def _best(
        self, circuit: QuantumCircuit, layout: Sequence[int] | None, level: int, is_state: bool = False
    ) -> _Routed:
        """The least error in a few tries. The circuit is measured meanwhile, so that readout counts too."""
        assert self.health is not None
        region, measured = next(self._live_first(layout or (), circuit.num_qubits)), circuit.copy()
        measured.add_register(bits := ClassicalRegister(circuit.num_qubits, _READOUT))
        measured.barrier(label=_READOUT)
        measured.measure(measured.qubits, bits)
        tries: dict[float, _Routed] = {}
        for seed in range(max(min(_MOST_SEEDS, _GATES_OF_ALL_SEEDS // measured.size()), 1)):
            whole, first, last = self._routed(measured, layout, region, level, seed, is_state)
            bare = blank(circuit, whole.num_qubits)
            for step in whole.data:
                if step.label != _READOUT and not any(bit in bits for bit in step.clbits):
                    bare.append(
                        step.replace(qubits=[bare.qubits[whole.find_bit(q).index] for q in step.qubits])
                    )
            tries.setdefault(self.health.loss(bare, last), _Routed(bare, first, last))
            if seed == 2 and len(tries) == 1:  # a layout that needs no swaps is found each time
                break
        return tries[min(tries)]

    def _routed(
        self,
        circuit: QuantumCircuit,
        layout: Sequence[int] | None,
        region: _Region,
        level: int,
        seed: int = 0,
        is_state: bool = False,
    ) -> _Routed:
        target, sites = region
        start = None if layout is None else [sites.index(qubit) for qubit in layout]
        routed = self._run(
            circuit, target, level, layout is None, is_state, initial_layout=start, seed_transpiler=seed
        )
        first = [sites[qubit] for qubit in routed.layout.initial_index_layout(filter_ancillas=True)]
        last = [sites[qubit] for qubit in routed.layout.final_index_layout()]
        return _Routed(_moved(routed, sites, self._target.num_qubits), first, last)

    def _run(
        self,
        circuit: QuantumCircuit,
        target: Target,
        level: int,
        chooses_layout: bool = False,
        is_state: bool = False,
        **options: Any,
    ) -> QuantumCircuit:
        # A gate's inputs are not zero, so idle qubits are no clean ancillas.
        options = {"target": target, "seed_transpiler": 0, "qubits_initially_zero": is_state} | options
        try:
            passes = generate_preset_pass_manager(level, **options)
            if level < 2 and chooses_layout:  # level 2 picks good qubits, but its other stages cancel gates
                passes.layout = generate_preset_pass_manager(2, **options).layout
            if level == 2 and not is_state:  # its first stage turns a swap into new names for the qubits
                passes.init = generate_preset_pass_manager(1, **options).init
            return passes.run(circuit)
        except QiskitError as error:
            if options.get("routing_method") == "none":
                cause = f"{self._misfit(circuit)}, and a transpiled circuit is never routed again"
            else:
                cause = f"the circuit: {error.message[:300].rstrip('.')}"
            raise InputError(
                f"{self._label} cannot run {cause}. Change the circuit, the layout or the backend."
            ) from error


def _effort(circuit: QuantumCircuit) -> tuple[int, int, int]:
    """Level 2 may write a Clifford gate with odd angles, which a stabilizer simulator would refuse."""
    angles = [angle for step in circuit.data for angle in step.params if isinstance(angle, float)]
    odd = sum(abs(math.remainder(angle, math.pi / 2)) > 1e-10 for angle in angles)
    return circuit.num_nonlocal_gates(), odd, circuit.size()


def _is_joined(target: Target) -> bool:
    return (coupling := target.build_coupling_map()) is not None and bool(coupling.is_connected())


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
