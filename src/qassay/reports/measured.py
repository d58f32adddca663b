"""Pauli expectation values with their errors, straight from the counts and with no model."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from qassay.algebra import paulis
from qassay.algebra.sites import site_by_site
from qassay.protocols.counts.dataset import Dataset
from qassay.protocols.diagnose.evidence import asked_of, thinned, with_product_inputs
from qassay.stats.binomial import share_error
from qassay.stats.readout import Calibration

MAX_INVERTED_SITES = 5  # a state's qubits, or twice a gate's

_MOST_ROWS, _MOST_BITS = 20_000, 2 * 10**7
_FEWEST_SHOTS = 10


@dataclass(frozen=True, eq=False)
class Inverted:
    """By linear inversion. A gate's values are its transfer matrix, with the input's string first."""

    values: np.ndarray  # NaN where the settings do not determine one
    covariance: np.ndarray

    @property
    def errors(self) -> np.ndarray:
        return np.asarray(np.sqrt(self.covariance.diagonal()))

    def matrix(self) -> tuple[np.ndarray, np.ndarray]:
        """The density matrix, and the errors of its real and imaginary parts as one complex array."""
        matrix = paulis.combination(self.values)
        spreads, directions = np.linalg.eigh(self.covariance)
        moves = np.array([paulis.combination(each) for each in (directions * np.sqrt(np.abs(spreads))).T])
        errors = np.linalg.norm(moves.real, axis=0) + 1j * np.linalg.norm(moves.imag, axis=0)
        return matrix / matrix.trace().real, errors / matrix.trace().real


def inverted(data: Dataset, calibration: Calibration | None) -> Inverted | None:
    """Least squares over the shots. It takes any axes, inputs, parities and projectors."""
    is_gate, data = bool(data.settings[0].prepare), with_product_inputs(data)
    if not data.settings or data.counts.outcomes.shape[1] * (1 + is_gate) > MAX_INVERTED_SITES:
        return None
    if data.counts.exposure is None:
        data = replace(data, counts=thinned(data.counts, _MOST_ROWS))
    counts, (asked, inputs) = data.counts, asked_of(data)
    factors = asked[..., :4]
    if counts.exposure is not None and counts.background is not None:
        return _from_projectors(_products(factors), counts.count, counts.exposure, counts.background)
    # The mean of a row's product, over its setting's outcomes, is this matrix on each site times the values.
    means = np.einsum("qri,qrj->qrij", factors, factors)
    means[..., 0, 1:] = means[..., 1:, 0] = 0
    if calibration is not None:
        offset = (calibration.rates[:, 1] - calibration.rates[:, 0])[:, None]
        factors = factors.copy()
        factors[..., 1:] *= ((1 - offset * asked[..., 4]) / calibration.contrasts[:, None])[..., None]
    if inputs is not None:
        factors, means = np.r_[inputs, factors], np.r_[np.einsum("qri,qrj->qrij", inputs, inputs), means]
    rows, first = _products(factors), np.unique(counts.setting, return_index=True)[1]
    inverse, is_known = _solver(_summed_products(means[:, first], data.shots[counts.setting[first]]))
    values = inverse @ (counts.count @ rows)
    moves = (rows - site_by_site(means, np.tile(values, (len(rows), 1)))) @ inverse
    covariance = moves.T * counts.count @ moves + np.diag(inverse.diagonal() ** 2)  # one imagined odd shot
    # The trace is kept, whatever was measured.
    fixed = np.arange(0, len(values), 4 ** len(asked))
    values[fixed], is_known[fixed], covariance[fixed], covariance[:, fixed] = fixed == 0, True, 0, 0
    return Inverted(np.where(is_known, values, np.nan), covariance)


def rough_errors(data: Dataset) -> np.ndarray | None:
    """Of a transfer matrix that is too large to invert, as if each qubit's settings were drawn on their own.

    Every outcome counts as pure noise. None unless each qubit's inputs and axes span all directions.
    """
    if not (data := with_product_inputs(data)).settings:
        return None
    asked, inputs = asked_of(data)
    assert inputs is not None
    sites, counts = np.r_[inputs, asked[..., :4]], data.counts
    means = np.einsum("qri,qrj,r->qij", sites, sites, counts.count / counts.total)
    means[len(inputs) :, 0, 1:] = means[len(inputs) :, 1:, 0] = 0
    if np.linalg.matrix_rank(means, 1e-9).min() < 4:
        return None
    variances = reduce(np.kron, np.linalg.inv(means).diagonal(axis1=1, axis2=2)) / counts.total
    errors = np.sqrt(variances).reshape(4 ** len(inputs), -1).T
    errors[0] = 0  # the trace is kept
    return np.asarray(errors)


def _from_projectors(
    rows: np.ndarray, count: np.ndarray, exposure: np.ndarray, background: np.ndarray
) -> Inverted | None:
    inverse, is_known = _solver(rows.T * exposure @ rows)
    moves = rows @ inverse
    values = (count - background) @ moves
    if not is_known[0] or values[0] <= 0:
        return None
    moves = (moves - np.outer(moves[:, 0], values / values[0])) / values[0]
    return Inverted(np.where(is_known, values / values[0], np.nan), moves.T * (count + 0.5) @ moves)


def _products(factors: np.ndarray) -> np.ndarray:
    """Each row's Kronecker product over the sites."""
    start = np.ones((factors.shape[1], 1))
    return reduce(
        lambda left, right: (left[:, :, None] * right[:, None]).reshape(len(left), -1), factors, start
    )


def _summed_products(matrices: np.ndarray, weights: np.ndarray) -> np.ndarray:
    sites, flat = len(matrices), matrices.reshape(len(matrices), -1, 16)
    total = _products(flat[: sites // 2]).T * weights @ _products(flat[sites // 2 :])
    order = [*range(0, 2 * sites, 2), *range(1, 2 * sites, 2)]
    return np.asarray(total.reshape((4,) * 2 * sites).transpose(order).reshape(4**sites, -1))


def _solver(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    inverse = np.linalg.pinv(gram, 1e-9, hermitian=True)
    return inverse, np.abs(np.einsum("ij,ji->i", inverse, gram) - 1) < 1e-5


def parity_means(data: Dataset, strings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For rows of Pauli codes, at any width: the mean over the shots that measured each, and its error.

    Both are NaN where too few did.
    """
    counts, found = thinned(data.counts, _MOST_BITS / strings.shape[1]), np.full((2, len(strings)), np.nan)
    weights = data.is_measured.sum(axis=1)
    for index, string in enumerate(strings if counts.exposure is None else ()):
        support = np.flatnonzero(string)
        measures = (data.codes[:, support] == string[support]).all(axis=1)
        rows = np.flatnonzero((measures & (~data.is_parity | (weights == len(support))))[counts.setting])
        if (shots := counts.count[rows].sum()) >= _FEWEST_SHOTS:
            odd = counts.count[rows] @ (counts.outcomes[np.ix_(rows, support)].sum(axis=1) % 2)
            found[:, index] = 1 - 2 * odd / shots, 2 * share_error(odd, shots)
    return found[0], found[1]
