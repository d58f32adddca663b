"""stim's circuits, tableaus and Pauli strings as targets."""

from typing import TYPE_CHECKING, Any

import stim

from qassay.sdks.base import Sdk
from qassay.targets import CliffordGate, Gate, StabilizerState, State
from qassay.targets.parsers.generators import from_generators

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class Stim(Sdk):
    package = "stim"

    def circuit(self, source: Any) -> "QuantumCircuit | None":
        if not isinstance(source, stim.Circuit):
            return None
        from qassay.circuits import stim_circuits

        return stim_circuits.to_qiskit(source)

    def state(self, source: Any) -> State | None:
        if isinstance(source, stim.PauliString):
            return from_generators([source])
        if isinstance(source, stim.TableauSimulator):
            return StabilizerState(source.current_inverse_tableau().inverse()).named("stim simulator")
        return StabilizerState(source).named("stim tableau") if isinstance(source, stim.Tableau) else None

    def gate(self, source: Any) -> Gate | None:
        return CliffordGate(source) if isinstance(source, stim.Tableau) else None
