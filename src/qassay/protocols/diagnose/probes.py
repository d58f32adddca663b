"""Among the settings near the target's own Paulis, the one that tells two faults apart."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from qassay.algebra import paulis
from qassay.experiment import axes
from qassay.protocols.diagnose.evidence import Observed, asking
from qassay.protocols.diagnose.fitting import FaultFit, FaultModel, Sizes
from qassay.protocols.diagnose.predictors import Chain
from qassay.targets import Gate, State, Target

_DRAWS = 48
_TELLING = 2e-3  # a smaller difference between two means would take a million shots


def drawn_paulis(
    target: Target, count: int, rng: np.random.Generator
) -> tuple[np.ndarray | None, np.ndarray]:
    """The codes of a gate's inputs, and of the measured strings, by the square of their ideal means."""
    if isinstance(target, State):
        return None, target.sample_paulis(count, rng)[0]
    assert isinstance(target, Gate)
    weights = target.transfer.ravel() ** 2
    codes = paulis.to_digits(rng.choice(len(weights), count, p=weights / weights.sum()), 4, 2 * target.qubits)
    return codes[:, : target.qubits], codes[:, target.qubits :]


class Probes:
    def __init__(self, target: Target, evidence: Observed) -> None:
        self._target, self._evidence = target, evidence

    @cached_property
    def _drawn(self) -> tuple[np.ndarray | None, np.ndarray]:
        return drawn_paulis(self._target, _DRAWS, np.random.default_rng(0))

    def telling(self, first: Sizes, second: Sizes, qubits: tuple[int, ...]) -> str | None:
        """The setting on which two devices differ most: "" if on none, and None if that cannot be known."""
        if not isinstance(chain := self._evidence.predictor, Chain):
            return None
        inputs, codes = self._drawn
        codes = np.tile(codes, (len(qubits), 4, 1, 1))
        for changed, qubit in zip(codes, qubits, strict=True):
            changed[..., qubit] = np.arange(4)[:, None]
        codes = codes.reshape(-1, chain.qubits)
        if inputs is not None:
            inputs = np.resize(np.where(inputs, inputs, 3), codes.shape)
            chain = replace(chain, inputs=np.insert(axes.DIRECTIONS[inputs], 0, 1, axis=2).swapaxes(0, 1))
        ones = np.ones(len(codes), np.int64)
        # So many shots that the imagined errors of a fit vanish.
        model = FaultModel(Observed(chain, asking(axes.DIRECTIONS[codes]), ones > 0, ones * 10**6))
        gaps = np.abs(FaultFit(model, first).chances - FaultFit(model, second).chances)
        if gaps[best := int(gaps.round(9).argmax())] < _TELLING:
            return ""
        basis = paulis.to_strings(np.where(codes, codes, 3)[[best]])[0]
        if inputs is None:
            return basis
        return f"{basis} on the input {axes.spell_inputs(inputs[[best]], np.zeros((1, chain.qubits)))[0]}"
