"""Choose the faults that the counts support: each must raise the log-likelihood by more than its price."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product

import numpy as np

from qassay.protocols.diagnose import faults
from qassay.protocols.diagnose.faults import FLIPS, TURNS, Fault, Knob
from qassay.protocols.diagnose.fitting import FaultFit, FaultModel, Sizes, without

_MOST_MOVES, _MOST_AT_ONCE = 25, 30
_TRIED = 3  # of the faults that look best to first order
_DOUBTFUL = 2  # prices. A fault that seems to earn fewer is tried without
_TWIN, _ALIKE = 0.9999, 0.4  # squared correlations of two faults' effects
_AS_GOOD = 3.0  # nats: a ratio of 20 in likelihood
_TIE = 1e-3  # nats, within which the first qubit is taken
_BLUR = 0.7  # the rate of white noise under which large turns are looked for
_MOST_SCANNED = 2e5  # rows times qubits

_ANGLES = np.array([0.35, np.pi / 4, np.pi / 2, 3 * np.pi / 4])
_DIAGONALS = np.array([each for each in product((-1, 0, 1), repeat=3) if np.count_nonzero(each) > 1])
# Along each axis, and then the other turns of a cube.
_GRID = np.r_[
    np.kron(np.eye(3), np.r_[_ANGLES, -_ANGLES, np.pi][:, None]),
    _DIAGONALS * np.where(_DIAGONALS.all(axis=1), 2 * np.pi / 27**0.5, np.pi / 2**0.5)[:, None],
]


@dataclass(frozen=True, eq=False)
class Rival:
    """A fault that explains the counts about as well as a chosen one."""

    fault: Fault
    sizes: Sizes  # of all faults, with it in that one's place
    is_twin: bool = False  # whether its effect is just the same


class Search:
    def __init__(
        self, model: FaultModel, candidates: Sequence[Fault], given: Sizes, price: Callable[[Fault], float]
    ) -> None:
        """The `given` faults are always in the fit, and cost nothing."""
        self._model, self._given, self._price = model, given, price
        self._candidates = [each for each in candidates if each not in given]
        self._allowed = {*candidates, *given}

    def merit(self, fit: FaultFit) -> float:
        return fit.log_likelihood - sum(self._price(each) for each in fit.sizes if each not in self._given)

    def best(self, start: Sizes | None = None) -> FaultFit:
        fit = self._pruned(self._model.fitted({**self._given, **(start or {})}))
        for _ in range(_MOST_MOVES):
            for starts in (self._additions, self._exchanges):
                tried = max(map(self._model.fitted, starts(fit)), key=self.merit, default=fit)
                if self.merit(tried) > self.merit(fit) + 0.1:
                    fit = self._pruned(tried)
                    break
            else:
                break
        return fit

    def rivals(self, fit: FaultFit, fault: Fault) -> list[Rival]:
        twins, starts = self._alike(fit, fault)
        fits = {other: self._model.fitted(start) for other, start in starts}
        close = [
            other
            for other, own in fits.items()
            if max(own.log_likelihood - fit.log_likelihood, self.merit(own) - self.merit(fit)) > -_AS_GOOD
        ]
        return [*twins, *(Rival(each, fits[each].sizes) for each in close)]

    def earns_its_price(self, fit: FaultFit, fault: Fault) -> bool:
        """For a given fault."""
        rest = self._model.fitted(without(fit.sizes, fault))
        return fit.log_likelihood - rest.log_likelihood > self._price(fault)

    def _pruned(self, fit: FaultFit) -> FaultFit:
        def earned(fault: Fault) -> float:
            size = fit.sizes[fault]
            return float(size @ np.linalg.solve(fit.covariance(fault), size)) / 2 / self._price(fault)

        for fault in sorted((each for each in fit.sizes if each not in self._given), key=earned):
            if earned(fault) < _DOUBTFUL:
                fit = max(fit, self._model.fitted(without(fit.sizes, fault)), key=self.merit)
        return fit

    @cached_property
    def _simple(self) -> list[Fault]:
        return [each for each in self._candidates if each.size == 1]

    def _columns(self, fit: FaultFit) -> np.ndarray:
        return np.asarray(fit.slopes(self._model.layout.spreading(tuple(self._simple))) * fit.weights)

    def _additions(self, fit: FaultFit) -> Iterator[Sizes]:
        """The best few to first order; all that pay to first order; and the best large turn."""
        columns = _beyond(self._columns(fit), fit.columns[fit.is_free])
        prices = np.array([np.inf if each in fit.sizes else self._price(each) for each in self._simple])
        is_signed = np.array([each.is_signed for each in self._simple])

        def surplus() -> np.ndarray:
            slopes = columns @ fit.residuals
            gains = slopes**2 / (2 + 2 * np.einsum("cr,cr->c", columns, columns))
            return np.where((is_signed | (slopes > 0)) & (gains > 0.2 * prices), gains - prices, -np.inf)

        left = surplus()
        for index in np.argsort(-left)[: min(_TRIED, np.isfinite(left).sum())]:
            yield from self._with(fit.sizes, self._simple[index])
        together, added = fit.sizes, 0
        while left.max(initial=0) > 0 and added < _MOST_AT_ONCE:
            together = [together, *self._with(together, self._simple[index := left.argmax()])][-1]
            columns, added = _beyond(columns, columns[[index]]), added + 1
            left = surplus()
        if added > 1:
            yield together
        yield from self._large_turn(fit)

    def _with(self, sizes: Sizes, fault: Fault, values: np.ndarray | None = None) -> Iterator[Sizes]:
        """A qubit has one rotation, so a second joins the first. A first may be about any axis."""
        values = np.zeros(fault.size) if values is None else values
        if fault.kind != "rotation":
            yield {**sizes, fault: values}
            return
        turn, rest = np.zeros(3), dict(sizes)
        turn[list(fault.knobs)] = values
        for earlier in [each for each in sizes if (each.kind, each.qubits) == (fault.kind, fault.qubits)]:
            turn[list(earlier.knobs)] += rest.pop(earlier)
        qubit = None if fault.is_shared else fault.qubits[0]
        if (general := self._model.layout.on_qubits(TURNS, qubit)) in self._allowed and general != fault:
            yield rest | {general: turn}
        if not np.delete(turn, list(fault.knobs)).any():
            yield rest | {fault: turn[list(fault.knobs)]}

    def _large_turn(self, fit: FaultFit) -> Iterator[Sizes]:
        """Noise that stands in for a large turn would hide it, so the scan leaves the fitted noise out."""
        model, layout = self._model, self._model.layout
        knobs = [knob for knob in TURNS if layout.on_qubits((knob,), 0) in self._allowed]
        if not knobs:
            return
        kept = {each: size for each, size in fit.sizes.items() if each.is_signed}
        blurred, grid = FaultFit(model, kept | {layout.white_noise(): np.array([_BLUR])}), _GRID
        grid = grid[~np.delete(grid, knobs, axis=1).any(axis=1)]
        rows = slice(
            0, len(model.evidence.count), int(model.evidence.asked[..., 0].size // _MOST_SCANNED) + 1
        )
        gains = np.array([_turned(blurred, qubit, grid, rows) for qubit in range(layout.qubits)])
        qubit, index = np.unravel_index(np.argmax(gains > gains.max() - _TIE), gains.shape)
        used = tuple(Knob(knob) for knob in np.flatnonzero(grid[index]).tolist())
        fault = layout.on_qubits(used if len(used) == 1 else TURNS, int(qubit))
        if gains.max() * rows.step > 0.2 * self._price(fault):
            fresh = {**self._given, **kept}
            yield from self._with(fresh, fault, grid[index, list(fault.knobs)])

    def _exchanges(self, fit: FaultFit) -> Iterator[Sizes]:
        for fault in fit.sizes:
            if fault not in self._given:
                yield from (start for _, start in self._alike(fit, fault)[1])
                yield from self._as_relaxation(fit, fault)

    def _as_relaxation(self, fit: FaultFit, fault: Fault) -> Iterator[Sizes]:
        """Depolarizing can mimic T1 and T2 together, though neither of them alone would replace it."""
        if fault.kind == "depolarizing":
            on_qubit = partial(self._model.layout.on_qubits, qubit=fault.qubits[0])
            if (damping := on_qubit((Knob.DAMPING,))) in self._allowed:
                half = fit.sizes[fault] / 2
                yield {damping: half, on_qubit((Knob.Z_FLIP,)): half} | without(fit.sizes, fault)

    def _alike(self, fit: FaultFit, fault: Fault) -> tuple[list[Rival], list[tuple[Fault, Sizes]]]:
        """The faults with just the same effect; and those with a like one, each with where to start it."""
        is_own = np.array([each == fault for each in fit.owners])
        others, rest = fit.columns[fit.is_free & ~is_own], without(fit.sizes, fault)
        effect = _beyond(fit.sizes[fault][None] @ fit.columns[is_own], others)[0]
        columns = _beyond(self._columns(fit), others)
        place = {each.places[0]: index for index, each in enumerate(self._simple)}
        found = []
        for other in self._candidates:
            is_part = (other.kind, other.qubits) == (fault.kind, fault.qubits) and other.size > fault.size
            if other in fit.sizes or (other.size > 1 and fault.size == 1) or is_part:
                continue
            own = columns[[place[each] for each in other.places]]
            overlaps = own @ effect
            values = np.linalg.solve(own @ own.T + 1e-6 * np.eye(other.size), overlaps)
            if other.is_signed or values[0] > 0:
                found.append((float(values @ overlaps / max(effect @ effect, 1e-12)), other, values))
        found.sort(key=lambda each: -each[0])
        twins = [
            Rival(other, rest | {other: values}, True) for share, other, values in found if share > _TWIN
        ]
        near = [(other, values) for share, other, values in found if _ALIKE < share <= _TWIN][:_TRIED]
        cheaper = [(other, values) for share, other, values in found if share > _TWIN]
        near += [each for each in cheaper if self._price(each[0]) < self._price(fault)][:1]
        near += self._as_turn(fit, fault)
        # A fault that the others have adjusted to can look unlike the depolarizing that it stands in for.
        near += [
            (other, values)
            for share, other, values in found
            if other.kind == "depolarizing" and share <= _TWIN and not fault.is_shared
            if set(other.qubits) <= set(fault.qubits)
        ]
        return twins, [(other, rest | {other: values}) for other, values in dict(near).items()]

    def _as_turn(self, fit: FaultFit, fault: Fault) -> Iterable[tuple[Fault, np.ndarray]]:
        """No slope shows that flips mimic a turn about their axis, or depolarizing one about a diagonal."""
        if fault.knobs and fault.knobs[0] in FLIPS:
            knob = TURNS[FLIPS.index(fault.knobs[0])]
            turn = self._model.layout.on_qubits((knob,), fault.qubits[0])
            if turn in self._allowed and turn not in fit.sizes:
                yield turn, np.arccos(np.exp(-2 * len(fault.qubits) * fit.sizes[fault]))
        if fault.kind == "depolarizing" and not fault.is_shared:
            turn = self._model.layout.on_qubits(TURNS, fault.qubits[0])
            if turn in self._allowed and turn not in fit.sizes:
                yield turn, np.full(3, np.arccos(1.5 * np.exp(-fit.sizes[fault]) - 0.5) / 3**0.5)


def _beyond(columns: np.ndarray, known: np.ndarray) -> np.ndarray:
    """What each column has that no mix of the known ones has."""
    shares = np.linalg.solve(known @ known.T + 1e-6 * np.eye(len(known)), known @ columns.T)
    return np.asarray(columns - shares.T @ known)


def _turned(fit: FaultFit, qubit: int, grid: np.ndarray, rows: slice) -> np.ndarray:
    """The log-likelihood that some rows gain by each further turn of one qubit."""
    model, knobs = fit.model, fit.model.layout.knobs(fit.strengths)[[qubit]]
    changes = faults.responses(knobs + np.pad(grid, ((0, 0), (0, len(Knob) - 3)))) - faults.responses(knobs)
    slopes = model.evidence.asked[qubit, rows, :, None] * fit.prediction.by_qubit[qubit, rows, None]
    moves = changes.reshape(len(grid), -1) @ slopes.reshape(-1, 20).T * fit.gain[rows]
    return np.asarray(
        np.log1p(moves / fit.chances[rows]) @ model.count[rows] - moves @ model.is_poisson[rows]
    )
