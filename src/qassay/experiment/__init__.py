"""The vocabulary that all else shares: options, settings, rounds, counts and their scores."""

from qassay.experiment.claim import Claim
from qassay.experiment.counts import Counts
from qassay.experiment.options import Goal
from qassay.experiment.request import Request
from qassay.experiment.rounds import Analysis, History, Measured, Round, Scorer
from qassay.experiment.settings import RepeatedSetting, Setting

__all__ = [
    "Analysis",
    "Claim",
    "Counts",
    "Goal",
    "History",
    "Measured",
    "RepeatedSetting",
    "Request",
    "Round",
    "Scorer",
    "Setting",
]
