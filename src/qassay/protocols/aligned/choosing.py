"""The rotations that some counts favour. Any choice keeps the guarantee, and a good one the fidelity."""

from functools import cached_property, partial

import numpy as np
from scipy.spatial.transform import Rotation

from qassay.algebra.tensors import mpo, predictions
from qassay.errors import LimitError
from qassay.protocols.counts.dataset import Dataset
from qassay.protocols.diagnose import catalogue
from qassay.protocols.diagnose.evidence import SERVED, chain_of, on_chain
from qassay.protocols.diagnose.faults import TURNS, Knob
from qassay.protocols.diagnose.fitting import FaultFit, FaultModel, Sizes
from qassay.protocols.diagnose.search import Search
from qassay.targets import Gate, Target

_KNOBS: dict[str, tuple[Knob, ...]] = {"phases": (Knob.ABOUT_Z,), "local": TURNS}
_PRICE = 5.0  # nats for an angle that is named on its own
_MOST_SEARCHED = 40_000  # rows times qubits
_RIGHT_ANGLE = np.pi / 2
_DECIMALS = 4


class Alignment:
    def __init__(self, target: Target, up_to: str) -> None:
        if (cores := chain_of(target)) is None:
            raise LimitError(
                f"up_to finds the rotations of {SERVED}. This is {target.description}. Put the rotations "
                "that you know into the target, and leave up_to out."
            )
        self._target, self._cores, self._knobs = target, cores, _KNOBS[up_to]

    @cached_property
    def angles(self) -> int:
        """How many can change the target: a GHZ state has one phase, however wide it is."""
        qubits, cores = self._target.qubits, self._cores
        if isinstance(self._target, Gate):
            return qubits * len(self._knobs)
        strings = np.kron(np.eye(qubits, dtype=np.uint8), np.arange(1, 4, dtype=np.uint8)[:, None])
        means, kept = mpo.entries(cores, strings), np.isin(np.arange(3 * qubits) % 3, self._knobs)
        covariance = predictions.pair_correlations(cores) + np.eye(3 * qubits) - np.outer(means, means)
        return int(np.linalg.matrix_rank(covariance[np.ix_(kept, kept)], 1e-6))

    def plain_fit(self, data: Dataset, most: float = _MOST_SEARCHED) -> FaultFit:
        """With the few rotations that stand out. Even noise is free, so that no rotation stands in for it."""
        model = FaultModel(on_chain(self._cores, data, most / self._target.qubits))
        layout = model.layout
        kinds = dict.fromkeys([*((knob,) for knob in self._knobs[::-1]), self._knobs])
        places = [None, *range(layout.qubits)] if layout.qubits > 1 else [0]
        turns = [layout.on_qubits(knobs, place) for place in places for knobs in kinds]
        return _squared(
            Search(model, turns, catalogue.given(model), lambda fault: _PRICE + fault.size).best()
        )

    def choices(self, data: Dataset) -> list[np.ndarray]:
        """The best rotations, and then plainer ones.

        All angles are fitted at once. They move from the plain ones only as far as that gains more than noise
        would, as in James and Stein's estimator.
        """
        if not (self.angles and data.counts.total):
            return [np.zeros((self._target.qubits, 3))]
        plain, model = self.plain_fit(data), FaultModel(on_chain(self._cores, data))
        start = FaultFit(model, _with_rotations(plain, rotations_of(plain), self._knobs))
        full = model.fitted(start.sizes)
        step = (full.values - start.values) * [each.kind == "rotation" for each in full.owners]
        gain = 2 * (full.log_likelihood - full.with_values(full.values - step).log_likelihood)
        step *= max(1 - (self.angles + 2) / max(gain, 1), 0)
        return [rotations_of(start.with_values(start.values + step)), rotations_of(plain)]


def rotations_of(fit: FaultFit) -> np.ndarray:
    rotations = Rotation.from_rotvec(fit.model.layout.knobs(fit.strengths)[:, TURNS]).as_rotvec()
    right = _RIGHT_ANGLE * (rotations / _RIGHT_ANGLE).round()
    return np.asarray(np.where(np.abs(rotations - right) < 1e-9, right, rotations.round(_DECIMALS)) + 0.0)


def _with_rotations(fit: FaultFit, rotations: np.ndarray, knobs: tuple[Knob, ...]) -> Sizes:
    noise = {fault: size for fault, size in fit.sizes.items() if fault.kind != "rotation"}
    on_qubit = partial(fit.model.layout.on_qubits, knobs)
    return noise | {on_qubit(qubit): own for qubit, own in enumerate(rotations[:, knobs])}


def _squared(fit: FaultFit) -> FaultFit:
    """Whole right angles where the counts allow them, since those keep a target as simple as it was."""
    right = _RIGHT_ANGLE * (rotations_of(fit) / _RIGHT_ANGLE).round()
    exact = FaultFit(fit.model, _with_rotations(fit, right, TURNS))
    angles = sum(fault.size for fault in fit.sizes if fault.kind == "rotation")
    return exact if right.any() and exact.log_likelihood > fit.log_likelihood - angles - 1 else fit
