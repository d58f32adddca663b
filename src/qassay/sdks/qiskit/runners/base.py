"""What a device needs from whatever runs its circuits."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from qassay.errors import DeviceError
from qassay.sdks.compiling.body import Body
from qassay.sdks.qiskit.runners.batching import Limits
from qassay.sdks.qiskit.templates import Pub

# Aer seeds shot k of row r with seed + 2113·r + k, so longer rows would share random numbers.
SIMULATED_SHOTS = 2048


class Started(NamedTuple):
    wait: Callable[[], list[np.ndarray]]  # for each PUB, its (rows, shots, classical bits)
    id: str | None = None


class Runner(ABC):
    sampler: Any = None  # with the options that apply
    backend: Any = None  # whose qubits and gates the circuits must fit
    limits = Limits(SIMULATED_SHOTS)
    seed: Any = None  # that the user gave to the sampler or backend
    takes_seed = True
    is_ideal = False  # whether it is known to have neither noise nor couplings
    keeps_jobs = bills_circuits = False
    detail: Any = None  # for the device's name

    def check(self, body: Body) -> None:  # noqa: B027
        """Refuse a circuit that would not be run faithfully."""

    @abstractmethod
    def start(self, pubs: Sequence[Pub], shots: int, tag: str, rng: np.random.Generator) -> Started:
        """Run every row `shots` times. A simulator takes fresh seeds from `rng`."""

    def find(self, pubs: Sequence[Pub], tag: str, job_id: str | None) -> Started | None:
        return None

    def rules_out(self, tag: str, job_id: str | None) -> bool:
        return False


def stated(backend: Any, name: str, default: int) -> int:
    """A limit of a backend. Providers state them in one of two places, or not at all."""
    value = getattr(backend, name, None)
    if value is None and callable(getattr(backend, "configuration", None)):
        value = getattr(backend.configuration(), name, None)
    return min(value, default) if isinstance(value, int) and value > 0 else default


def most_circuits(backend: Any, default: int) -> int:
    """In one job. Older descriptions of a backend call them experiments."""
    return stated(backend, "max_circuits", stated(backend, "max_experiments", default))


def read_result(result: Any, pubs: Sequence[Pub]) -> list[np.ndarray]:
    """A sampler's result, with every classical bit in the column of its index."""
    if len(result) != len(pubs):
        raise DeviceError(
            f"The sampler returned {len(result)} results for {len(pubs)} PUBs. Check the sampler."
        )
    tables = []
    for (circuit, angles), answer in zip(pubs, result, strict=True):
        table = None
        for register in filter(len, circuit.cregs):
            array = answer.data[register.name]
            if getattr(array, "num_bits", None) != len(register) or array.size != len(angles):
                raise DeviceError(
                    f"The sampler's result for `{register.name}` is not {len(angles)} rows of "
                    f"{len(register)} bits. It must return classified bits for every row of parameters."
                )
            bits = array.to_bool_array(order="little").reshape(len(angles), -1, len(register))
            if table is None:
                table = np.zeros((*bits.shape[:2], circuit.num_clbits), np.uint8)
            table[:, :, [circuit.find_bit(bit).index for bit in register]] = bits
        tables.append(np.asarray(table))
    return tables
