"""Estimates with error bars, and which of them stand out by more than chance."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from qassay.stats.binomial import clopper_pearson
from qassay.support.wording import listed

# How often a figure may single something out by chance. All that it compares share this.
FALSE_BLAME = 1e-3

# Equal qubits differ a little, by their place in the circuit, and enough shots would prove that too.
_TIMES = 2
_SHOWN_SETTINGS = 12
_NAMED = 8
_CAVEAT = "The test allows for the number compared. This is a hint, with no guarantee."


@dataclass(frozen=True, eq=False)
class Bars:
    title: str
    quantity: str
    note: str
    values: np.ndarray
    errors: np.ndarray  # (2, bars): below and above
    blamed: np.ndarray  # whether each bar stands out
    labels: list[str] | None = None  # or else the bars are qubits


def telling_deviate(compared: int) -> float:
    """The standard errors by which one of so many figures must lead."""
    return -float(ndtri(FALSE_BLAME / compared))


def by_qubit(quantity: str, meaning: str, values: np.ndarray, covariance: np.ndarray) -> Bars:
    """A qubit stands out if it is clearly above twice the mean of the others."""
    variances, qubits = covariance.diagonal(), len(values)
    weight = _TIMES / max(qubits - 1, 1)
    lead = np.minimum(values, (1 + weight) * values - weight * values.sum())
    spread = (
        (1 + weight) ** 2 * variances
        - 2 * weight * (1 + weight) * covariance.sum(axis=1)
        + weight**2 * covariance.sum()
    )
    blamed = (lead > telling_deviate(qubits) * np.sqrt(np.maximum(spread, variances))) & (qubits > 1)
    finding = _finding("qubit", list(map(str, np.flatnonzero(blamed))), "the mean of the others")
    note = f"{finding} {meaning} Error bars are two standard errors. {_CAVEAT}"
    return Bars("Error by qubit", quantity, note, values, np.tile(2 * np.sqrt(variances), (2, 1)), blamed)


def by_setting(
    labels: list[str], shots: np.ndarray, rare: np.ndarray, expected: np.ndarray, overall: float
) -> Bars:
    """`rare` of a setting's shots had outcomes that the target gives with the chance `expected`.

    Where a share `overall` of every setting's shots goes wrong, none can have a larger excess than that.
    """
    rates, (least, most) = rare / shots, clopper_pearson(shots, rare, 0.05)
    proven = clopper_pearson(shots, rare, 2 * FALSE_BLAME / len(shots))[0] - expected
    blamed = proven > _TIMES * max(overall, 0)
    # Apart from those that stand out, the outcomes have no say in what is shown, or in which order.
    order = np.lexsort((np.array(labels), -shots, -proven * blamed))
    shown = order[:_SHOWN_SETTINGS]
    finding = _finding("setting", [labels[row] for row in order if blamed[row]], "the whole run's error")
    note = (
        f"{finding} A bar is the share of shots, beyond the target's own, with outcomes that the target "
        f"makes rare. Of the {len(shots):,} settings compared, those with the most shots are shown. Error "
        f"bars are exact 95% intervals. {_CAVEAT}"
    )
    return Bars(
        "Error by setting",
        "excess of rare outcomes",
        note,
        (rates - expected)[shown],
        np.array([rates - least, most - rates])[:, shown],
        blamed[shown],
        [labels[row] for row in shown],
    )


def _finding(noun: str, names: list[str], yardstick: str) -> str:
    if not names:
        return f"No {noun} stands out: these shots put none clearly above twice {yardstick}."
    shown = listed(names, _NAMED)
    subject = f"{noun.title()} {shown} stands" if len(names) == 1 else f"{noun.title()}s {shown} stand"
    return f"{subject} out, clearly above twice {yardstick}."
