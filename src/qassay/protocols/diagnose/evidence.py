"""A run's counts, as rows whose chances a `Predictor` can give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qassay.algebra.stabilizer import parities
from qassay.algebra.tensors import mpo, mps
from qassay.designs.checks import Checks, Rule
from qassay.errors import InputError, LimitError
from qassay.experiment import Counts, History, axes
from qassay.experiment.options import Options
from qassay.experiment.rounds import all_counts, as_drawn
from qassay.experiment.spares import dealt
from qassay.protocols.counts.dataset import Dataset
from qassay.protocols.diagnose.faults import Link
from qassay.protocols.diagnose.predictors import Chain, Parities, Predictor, work_of
from qassay.protocols.readout import calibration
from qassay.stats.readout import Calibration
from qassay.targets import CliffordGate, DenseState, Gate, StabilizerState, State, Target

SERVED = (
    "states of up to 8 qubits, wider ones with little entanglement along the chain, such as GHZ and W "
    "states, and gates of up to 4 qubits"
)

_MOST_WORK_A_ROW, _MOST_WORK = 3e5, 1e9  # multiplications, in one pass over the rows
_MOST_FACTORS = 1e6  # rows times qubits
_MOST_CHAIN_QUBITS = 500  # chances are held in units of 2⁻ⁿ
_MOST_DENSE_QUBITS, _MOST_GATE_QUBITS = 16, 4
_MOST_SOLVED = 3e6  # settings times qubits², where the stabilizers of each must be found
_FIDELITY_DRAWS = 4000
_MOST_LINKS_A_QUBIT = 3
_FEWEST_LATE_QUBITS = 5  # on fewer, a late link is too like the faults of its two qubits


@dataclass(frozen=True, eq=False)
class Observed:
    predictor: Predictor
    asked: np.ndarray  # (qubits, rows, 5), as `responses` takes them. A parity's sign is in its first factor
    is_parity: np.ndarray
    count: np.ndarray
    data: Dataset | None = None  # whose counts the rows are, unless they were reduced to stabilizers
    exposure: np.ndarray | None = None  # for Poisson counts, a row's mean under white noise
    background: np.ndarray | float = 0.0
    calibration: Calibration | None = None


def pooled(history: History) -> Dataset:
    """The shots of the target itself, by distinct setting."""
    data = Dataset(*all_counts(history)).intact()
    is_plain = np.array([axes.calibration_bits(each.prepare) is None for each in data.settings], bool)
    data = data.only(np.flatnonzero(is_plain & ((data.shots > 0) | (data.counts.exposure is not None))))
    return replace(data, counts=data.counts.merged())


def readout_of(history: History, options: Options) -> Calibration | None:
    if isinstance(options.readout, dict):
        return calibration.from_option(options.readout)
    rounds = [each for each in dealt(history) if calibration.is_calibration(each.round) and each.counts.total]
    return calibration.tallied(*all_counts(rounds)) if rounds else None


def evidence_of(target: Target, history: History, options: Options) -> Observed:
    if not history or not (data := pooled(history)).counts.total:
        raise InputError("The run has no counts of its target yet. Measure its settings first.")
    if (cores := chain_of(target)) is not None:
        found = on_chain(cores, data)
        if isinstance(target, StabilizerState) and target.qubits >= _FEWEST_LATE_QUBITS:
            found = replace(found, predictor=Chain(cores, late_links=True))
    elif isinstance(target, StabilizerState | CliffordGate):
        found = _on_parities(target, history, data)
    else:
        raise LimitError(
            f"Faults are fitted for {SERVED}, and for stabilizer states and Clifford gates of any width. "
            f"This is {target.description}. Run a narrower part of the circuit."
        )
    return replace(found, calibration=readout_of(history, options))


def chain_of(target: Target) -> list[np.ndarray] | None:
    """The target's Pauli expectations as an MPO, unless that is too large to work with."""
    if isinstance(target, Gate):
        if (qubits := target.qubits) > _MOST_GATE_QUBITS:
            return None
        by_qubit = [axis for qubit in range(qubits) for axis in (qubit, qubit + qubits)]
        values = target.transfer.reshape((4,) * 2 * qubits).transpose(by_qubit).ravel()
        return mpo.with_unit_trace(mpo.compressed(mps.from_vector(values, 4), 4**qubits))
    assert isinstance(target, State)
    if target.qubits > (_MOST_DENSE_QUBITS if isinstance(target, DenseState) else _MOST_CHAIN_QUBITS):
        return None
    try:
        cores = mpo.compressed(target.cores(), 2**_MOST_DENSE_QUBITS, 1e-7)
    except LimitError:
        return None
    is_small = work_of([*(len(core) ** 2 for core in cores), 1]) <= _MOST_WORK_A_ROW
    return mpo.from_pure(cores) if is_small else None


def on_chain(cores: Sequence[np.ndarray], data: Dataset, most_rows: float | None = None) -> Observed:
    if not (data := with_product_inputs(data)).settings:
        raise InputError("Faults are fitted to product inputs. Run the gate with the method auto.")
    if data.counts.exposure is None:
        most = min(
            _MOST_WORK / work_of([*map(len, cores), 1]), _MOST_FACTORS / len(cores), most_rows or np.inf
        )
        data = replace(data, counts=thinned(data.counts, most))
        data = data.only(np.flatnonzero(data.shots))
    return every_row(cores, data)


def with_product_inputs(data: Dataset) -> Dataset:
    is_kept = [not each.prepare or axes.is_product_input(each.prepare) for each in data.settings]
    return data.only(np.flatnonzero(is_kept))


def asked_of(data: Dataset) -> tuple[np.ndarray, np.ndarray | None]:
    """For each row of the counts: what it asks of each qubit, and a gate's inputs as a `Chain` takes them."""
    counts, inputs = data.counts, None
    if data.settings[0].prepare:
        bloch = axes.input_directions([each.prepare for each in data.settings])[counts.setting]
        inputs = np.insert(bloch, 0, 1, axis=2).swapaxes(0, 1).copy()
    is_parity, signs = data.is_parity[counts.setting], 1 - 2.0 * counts.outcomes
    asked = asking(data.directions[counts.setting], np.where(is_parity[:, None], 0, signs))
    is_measured = data.is_measured[counts.setting]
    asked[0, is_parity] *= np.where(is_measured, signs, 1)[is_parity].prod(axis=1)[:, None]
    return asked, inputs


def every_row(cores: Sequence[np.ndarray], data: Dataset) -> Observed:
    counts, (asked, inputs) = data.counts, asked_of(data)
    found = Observed(Chain(cores, inputs), asked, data.is_parity[counts.setting], counts.count, data)
    if counts.exposure is None or counts.background is None:
        return found
    exposure = counts.exposure / 2.0 ** data.is_measured.sum(axis=1)[counts.setting]
    signal = max(counts.total - counts.background.sum(), 1)
    return replace(found, exposure=exposure * signal / exposure.sum(), background=counts.background)


def asking(directions: np.ndarray, signs: np.ndarray | float = 0.0) -> np.ndarray:
    """From (rows, qubits, 3) axes and the signs of their outcomes, which are 0 for a parity's factors."""
    is_measured, signs = directions.any(axis=2), np.broadcast_to(signs, directions.shape[:2])
    is_factor = is_measured & (signs == 0)
    signs = (signs + is_factor) * is_measured
    return np.dstack([~is_factor, signs[..., None] * directions, signs]).swapaxes(0, 1).copy()


def thinned(counts: Counts, most: float) -> Counts:
    """About so many rows at most, of shots picked at random. Every so many rows would favour some outcome."""
    if len(counts.count) <= most:
        return counts
    share = most / len(counts.count)
    while np.sum(1 - (1 - share) ** counts.count) > most:
        share *= 0.9
    kept = np.random.default_rng(0).binomial(counts.count, share)
    return replace(counts, count=kept).rows(kept > 0)


def _on_parities(target: StabilizerState | CliffordGate, history: History, data: Dataset) -> Observed:
    rng, most = np.random.default_rng(0), _MOST_FACTORS / target.qubits
    parts = _checked(history, most)
    if not parts and isinstance(target, StabilizerState):
        parts = _solved(target, replace(data, counts=thinned(data.counts, most)), most, rng)
    if not parts:
        raise InputError(
            f"On {target.qubits} qubits, faults are fitted to the target's stabilizers, and these settings "
            "measure none. Run the target with the method auto."
        )
    directions, failed, count = map(np.concatenate, zip(*parts, strict=True))
    if isinstance(target, StabilizerState):
        sample = target.sample_paulis(_FIDELITY_DRAWS, rng)[0]
    else:
        sample = rng.integers(4, size=(_FIDELITY_DRAWS, target.qubits), dtype=np.uint8)
    asked = asking(directions)
    predictor = Parities(target.qubits, _links(target), asked[..., :4].copy(), sample.T)
    asked[0, failed] *= -1
    return Observed(predictor, asked, np.ones(len(count), bool), count)


_Rows = tuple[np.ndarray, np.ndarray, np.ndarray]  # each parity's axes, whether it failed, and how often


def _checked(history: History, most: float) -> list[_Rows]:
    """The parities that the run itself drew."""
    rounds = [
        (each.round.settings, checks, each.counts.intact())
        for each in as_drawn(dealt(history))
        if isinstance(checks := each.round.scorer, Checks) and (checks.rule == Rule.PARITY).all()
    ]
    parts, rows = [], sum(len(counts.count) for _, _, counts in rounds)
    for settings, checks, counts in rounds:
        if len((counts := thinned(counts, most * len(counts.count) / max(rows, 1))).count):
            directions = axes.exact_directions([settings[row].basis for row in counts.setting])
            parts.append(
                (directions * checks.mask[counts.setting, :, None], ~checks.raw(counts), counts.count)
            )
    return parts


def _solved(target: StabilizerState, data: Dataset, most: float, rng: np.random.Generator) -> list[_Rows]:
    """For each shot, one of the stabilizers that its setting measures. Several would not be independent."""
    codes, signs = target.generators()
    generators, parts = parities.to_paulis(codes, signs < 0), []
    fullest = np.argsort(-data.shots * data.is_pauli, kind="stable")[
        : int(_MOST_SOLVED / len(codes) ** 2) + 2
    ]
    share = min(most / max(data.shots[fullest].sum(), 1), 1)
    for setting in fullest[data.is_pauli[fullest]]:
        if data.is_parity[setting]:
            products = list(filter(None, parities.products_of(generators, data.codes[[setting]])))
        else:
            products = parities.measured_products(generators, data.codes[setting])
        if not products:
            continue
        supports, odd = zip(*(parities.parity(generators, each) for each in products), strict=True)
        masks = parities.from_integers(supports, target.qubits).astype(float)
        own = data.counts.rows(data.counts.setting == setting)
        shots = np.repeat(own.outcomes, rng.binomial(own.count, share), axis=0)
        picks = rng.integers(2, size=(len(shots), len(odd))) | (len(odd) == 1)
        chosen = picks @ masks % 2
        failed = ((shots * chosen).sum(axis=1) + picks @ odd) % 2 == 1
        parts.append((chosen[..., None] * data.directions[setting], failed, np.ones(len(shots), np.int64)))
    return parts


def _links(target: StabilizerState | CliffordGate) -> tuple[Link, ...]:
    """The pairs of qubits that the target joins, such as a graph's edges. A scrambled target has none."""
    x_to_x, x_to_z, z_to_x, z_to_z = target.tableau.to_numpy()[:4]
    joined = z_to_x | z_to_z | ((x_to_x | x_to_z) & isinstance(target, Gate))
    pairs = np.argwhere(np.triu(joined & joined.T, 1))
    is_sparse = len(pairs) <= _MOST_LINKS_A_QUBIT * target.qubits
    return tuple((first, second) for first, second in pairs.tolist()) if is_sparse else ()
