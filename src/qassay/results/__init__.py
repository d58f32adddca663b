"""Frozen records of what a run will cost and what it found. Their attributes are the keys of `--json`."""

from qassay.results.base import Record, Result
from qassay.results.channel import Channel
from qassay.results.claims import GateEstimate, StateEstimate, Verdict, claimed
from qassay.results.diagnosis import Cause, Diagnosis
from qassay.results.plans import Plan
from qassay.results.quantities import Quantity
from qassay.results.reconstruction import Reconstruction

__all__ = [
    "Cause",
    "Channel",
    "Diagnosis",
    "GateEstimate",
    "Plan",
    "Quantity",
    "Reconstruction",
    "Record",
    "Result",
    "StateEstimate",
    "Verdict",
    "claimed",
]
