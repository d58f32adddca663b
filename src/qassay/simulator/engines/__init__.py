"""The simulator's engines, and the table that picks one for each kind of target."""

from collections.abc import Callable
from typing import Any

from qassay.simulator.engines.base import Engine
from qassay.simulator.engines.dense import DenseEngine
from qassay.simulator.engines.gates import CliffordGateEngine, DenseGateEngine
from qassay.simulator.engines.mixed import MixedEngine
from qassay.simulator.engines.mps import MpsEngine
from qassay.simulator.engines.stabilizer import StabilizerEngine

# By the target's `kind`. A new kind of target needs a line here and nothing in the simulator.
ENGINES: dict[str, Callable[[Any], Engine]] = {
    "chain": lambda target: MpsEngine(target.cores()),
    "shallow": lambda target: MpsEngine(target.cores()),  # which says why it has none
    "clifford": CliffordGateEngine,
    "unitary": DenseGateEngine,
    "dense": lambda target: DenseEngine(target.vector()),
    "dicke": lambda target: MpsEngine(target.cores()),
    "mixed": lambda target: MixedEngine(target.cores),
    "stabilizer": lambda target: StabilizerEngine(target.tableau, target.vector),
}
