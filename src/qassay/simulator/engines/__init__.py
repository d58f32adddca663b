"""The simulator's engines, and the table that picks one for each kind of target."""

from collections.abc import Callable
from typing import Any

from qassay.errors import LimitError
from qassay.simulator.engines.base import Engine
from qassay.simulator.engines.dense import DenseEngine
from qassay.simulator.engines.gates import CliffordGateEngine, DenseGateEngine
from qassay.simulator.engines.hypergraph import HypergraphEngine
from qassay.simulator.engines.mixed import MixedEngine
from qassay.simulator.engines.mps import MpsEngine
from qassay.simulator.engines.rotated import MAX_SIMULATED_ROTATIONS, RotatedEngine
from qassay.simulator.engines.stabilizer import StabilizerEngine
from qassay.targets import State


def _from_vector(target: State) -> Engine:
    return _by_rotations(target, whole := DenseEngine(target.vector())) or whole


def _from_circuit(target: State) -> Engine:
    if (engine := _by_rotations(target, None)) is not None:
        return engine
    if target.hypergraph is None:
        raise LimitError(
            f"{target.label} has no small MPS, and over {MAX_SIMULATED_ROTATIONS} rotations that are not "
            "Clifford. It can be judged only on a device other than the embedded simulator."
        )
    return HypergraphEngine(target.hypergraph)


def _by_rotations(target: State, whole: Engine | None) -> Engine | None:
    if target.rotated is None or len(target.rotated.angles) > MAX_SIMULATED_ROTATIONS:
        return None
    return RotatedEngine(target.rotated, whole)


# By the target's `kind`. A new kind of target needs a line here and nothing in the simulator.
ENGINES: dict[str, Callable[[Any], Engine]] = {
    "chain": lambda target: MpsEngine(target.cores()),
    "shallow": _from_circuit,
    "clifford": CliffordGateEngine,
    "circuit-gate": CliffordGateEngine,
    "unitary": DenseGateEngine,
    "dense": _from_vector,
    "dicke": lambda target: MpsEngine(target.cores()),
    "mixed": lambda target: MixedEngine(target.cores),
    "stabilizer": lambda target: StabilizerEngine(target.tableau, target.vector),
}
