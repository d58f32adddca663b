"""The likeliest sizes of some faults, by Gauss–Newton steps."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from qassay.protocols.diagnose import faults
from qassay.protocols.diagnose.evidence import Observed
from qassay.protocols.diagnose.faults import MISREADS, Fault, Knob, KnobLayout
from qassay.protocols.diagnose.predictors import Prediction

Sizes = Mapping[Fault, np.ndarray]

# Every device is taken to have this many errors in all its shots, so that one bad shot proves no fault.
_IMAGINED_ERRORS = 0.3
_MOST_RATE, _MOST_MISREAD = 6.0, 0.65
_MOST_STEPS, _MOST_HALVINGS = 40, 6
_SETTLED = 0.02  # nats gained by a step
_LONGEST_TURN = 0.6  # radians in one step
_RIDGE = 1e-6
_LENGTHS = 2.0 ** np.arange(11)


class FaultModel:
    def __init__(self, evidence: Observed) -> None:
        self.evidence, predictor = evidence, evidence.predictor
        self.layout = layout = KnobLayout(predictor.qubits, predictor.links)
        self.count, self.floor = evidence.count.astype(float), np.zeros(layout.size)
        rate = _IMAGINED_ERRORS / max(self.count.sum(), 10)
        layout.knobs(self.floor)[:, Knob.DEPOLARIZING] = rate / layout.qubits
        self.floor[layout.first_link : layout.white] = rate / max(len(layout.links), 1)
        self.floor[layout.white] = rate
        # A calibration adds two rows for each qubit and value: the shots that flipped, and the rest.
        self.misreads = np.zeros(0, int)
        if (known := evidence.calibration) is not None:
            self.misreads = layout.knobs(np.arange(layout.size))[:, MISREADS].ravel()
            self.floor[self.misreads] = _IMAGINED_ERRORS / known.shots.ravel()
            self.count = np.r_[self.count, known.flips.ravel(), (known.shots - known.flips).ravel()]
        self.is_poisson = (np.arange(len(self.count)) < len(evidence.count)) & (evidence.exposure is not None)

    def strengths(self, sizes: Sizes) -> np.ndarray:
        strengths = np.zeros(self.layout.size)
        for fault, values in sizes.items():
            strengths[np.array(fault.places)] += values[:, None]
        return strengths

    def log_likelihood(self, chances: np.ndarray) -> np.ndarray:
        """Along the last axis, and up to a constant."""
        return np.asarray(np.log(np.maximum(chances, 1e-200)) @ self.count - chances @ self.is_poisson)

    def fidelity(self, sizes: Sizes) -> float:
        """Readout errors count as depolarizing, unless the run corrects them."""
        strengths, layout = self.strengths(sizes), self.layout
        strengths[self.misreads] = 0
        transfers, predictor = faults.responses(layout.knobs(strengths))[:, :4], self.evidence.predictor
        kept = np.exp(-strengths[layout.white])
        white = predictor.fidelity(transfers * np.eye(4)[0, :, None], layout.intact(strengths))
        return float(kept * predictor.fidelity(transfers, layout.intact(strengths)) + (1 - kept) * white)

    def fitted(self, start: Sizes) -> "FaultFit":
        fit = FaultFit(self, start)
        for _ in range(_MOST_STEPS):
            if (better := fit.improved()) is None:
                break
            fit, gain = better, better.log_likelihood - fit.log_likelihood
            if gain < _SETTLED:
                break
        return fit


@dataclass(frozen=True, eq=False)
class FaultFit:
    model: FaultModel
    sizes: Sizes

    @cached_property
    def strengths(self) -> np.ndarray:
        return np.asarray(self.model.strengths(self.sizes) + self.model.floor)

    @cached_property
    def prediction(self) -> Prediction:
        layout, evidence = self.model.layout, self.model.evidence
        operators = evidence.asked @ faults.responses(layout.knobs(self.strengths))
        return evidence.predictor.predict(operators, layout.intact(self.strengths))

    @cached_property
    def _brightness(self) -> np.ndarray:
        evidence = self.model.evidence
        exposure = np.ones(len(evidence.count)) if evidence.exposure is None else evidence.exposure
        return np.asarray(exposure * np.exp(self.strengths[-1]))

    @cached_property
    def gain(self) -> np.ndarray:
        """How far each row's chance moves with its prediction."""
        return np.asarray(self._brightness * np.exp(-self.strengths[self.model.layout.white]))

    @cached_property
    def chances(self) -> np.ndarray:
        """Each row's probability in units of that under white noise, or else its mean count."""
        evidence, misread = self.model.evidence, faults.chance(self.strengths[self.model.misreads])
        signal = np.maximum(self.prediction.means + evidence.is_parity, 0)
        rows = self._brightness + self.gain * (signal - 1) + evidence.background
        return np.concatenate([rows, misread, 1 - misread])

    @cached_property
    def log_likelihood(self) -> float:
        return float(self.model.log_likelihood(self.chances))

    def slopes(self, spreading: sparse.csr_array) -> np.ndarray:
        """Of the chances, with a row for each parameter that `spreading` takes to strengths."""
        model, layout, found = self.model, self.model.layout, self.prediction
        evidence, knobs = model.evidence, layout.knobs(self.strengths)
        is_used, rows = np.diff(spreading.indptr) > 0, len(evidence.count)
        places, parts = [], []
        for knob in np.flatnonzero(layout.knobs(is_used).any(axis=0)).tolist():
            qubits = np.flatnonzero(layout.knobs(is_used)[:, knob])
            own = qubits if len(qubits) < layout.qubits else slice(None)  # which copies nothing
            moved = evidence.asked[own] @ faults.response_slopes(knobs[own], knob)
            places.append(qubits * len(Knob) + knob)
            parts.append(np.einsum("qrp,qrp->qr", moved, found.by_qubit[own]))
        links = np.flatnonzero(is_used[layout.first_link : layout.white])
        parts.append(-layout.intact(self.strengths)[links, None] * found.by_link[links])
        parts.append(
            [~evidence.is_parity - found.means, (self.chances[:rows] - evidence.background) / self.gain]
        )
        places += [layout.first_link + links, np.arange(layout.white, layout.size)]
        slopes = spreading[np.concatenate(places)].T @ np.concatenate(parts) * self.gain
        if not len(model.misreads):
            return np.asarray(slopes)
        calibrated = spreading[model.misreads].T.toarray() * np.exp(-self.strengths[model.misreads])
        return np.hstack([slopes, calibrated, -calibrated])

    @cached_property
    def weights(self) -> np.ndarray:
        """Slopes times these are the columns of a least-squares problem, whose right side is `residuals`."""
        chances = self.chances
        return np.asarray(np.where(self.model.is_poisson, chances**-0.5, self.model.count**0.5 / chances))

    @cached_property
    def residuals(self) -> np.ndarray:
        count = self.model.count
        return np.asarray(np.where(self.model.is_poisson, (count - self.chances) * self.weights, count**0.5))

    @cached_property
    def values(self) -> np.ndarray:
        return np.concatenate([np.zeros(0), *self.sizes.values()])

    @cached_property
    def owners(self) -> list[Fault]:
        """The fault of each parameter."""
        return [fault for fault in self.sizes for _ in fault.places]

    @cached_property
    def _limits(self) -> tuple[np.ndarray, np.ndarray]:
        most = [_MOST_MISREAD if each.kind == "readout" else _MOST_RATE for each in self.owners]
        is_signed = np.array([each.is_signed for each in self.owners], bool)
        return np.where(is_signed, -np.inf, 0), np.where(is_signed, np.inf, most)

    @cached_property
    def is_free(self) -> np.ndarray:
        """Whether each parameter is inside its range."""
        return np.asarray((self.values > self._limits[0]) & (self.values < self._limits[1]))

    @cached_property
    def _own_slopes(self) -> np.ndarray:
        return self.slopes(self.model.layout.spreading(tuple(self.sizes)))

    @cached_property
    def columns(self) -> np.ndarray:
        return np.asarray(self._own_slopes * self.weights)

    def covariance(self, fault: Fault) -> np.ndarray:
        """Of a fault's parameters, when the other faults are unknown too."""
        is_own = np.array([each == fault for each in self.owners])
        columns = self.columns[used := self.is_free | is_own]
        return np.asarray(_inverse(columns @ columns.T)[np.ix_(is_own[used], is_own[used])])

    def with_values(self, values: np.ndarray) -> "FaultFit":
        ends = np.cumsum([fault.size for fault in self.sizes])[:-1]
        parts = np.split(np.clip(values, *self._limits), ends)
        return FaultFit(self.model, dict(zip(self.sizes, parts, strict=True)))

    def improved(self) -> "FaultFit | None":
        if not self.sizes:
            return None
        step = self._step()
        turns = np.abs(step[[each.is_signed for each in self.owners]]).max(initial=1e-9)
        # Where errors are rare, the curvature falls as their rate grows, and a plain step is far too short.
        lengths = np.minimum(_LENGTHS, _LONGEST_TURN / turns)
        moves = np.clip(self.values + np.outer(lengths, step), *self._limits) - self.values
        step *= lengths[self.model.log_likelihood(self.chances + moves @ self._own_slopes).argmax()]
        for _ in range(_MOST_HALVINGS):
            if (tried := self.with_values(self.values + step)).log_likelihood > self.log_likelihood:
                return tried
            step /= 3
        return None

    def _step(self) -> np.ndarray:
        """Parameters that it would push past a limit stay at that limit."""
        information, slope = self.columns @ self.columns.T, self.columns @ self.residuals
        step, moves = np.zeros(len(slope)), self.is_free | ((slope > 0) == (self.values <= self._limits[0]))
        while moves.any():
            pull = slope[moves] - information[np.ix_(moves, ~moves)] @ step[~moves]
            step[moves] = _inverse(information[np.ix_(moves, moves)]) @ pull
            allowed = np.clip(self.values + step, *self._limits)
            if not (is_out := moves & (allowed != self.values + step)).any():
                break
            step, moves = allowed - self.values, moves & ~is_out
        return step


def without(sizes: Sizes, *faults: Fault) -> dict[Fault, np.ndarray]:
    return {other: size for other, size in sizes.items() if other not in faults}


def _inverse(information: np.ndarray) -> np.ndarray:
    """A parameter that the counts do not show gets an error of about 1."""
    scale = (1 + information.diagonal()) ** -0.5
    padded = (information + np.eye(len(scale))) * np.outer(scale, scale) + _RIDGE * np.eye(len(scale))
    return np.asarray(np.linalg.inv(padded) * np.outer(scale, scale))
