"""Other people's software, whose objects are targets and devices as they stand."""

import re
from typing import Any

from qassay.sdks.base import Sdk
from qassay.sdks.braket import Braket
from qassay.sdks.cirq import Cirq
from qassay.sdks.pytket import Pytket
from qassay.sdks.qiskit import Qiskit
from qassay.sdks.quimb import Quimb
from qassay.sdks.qutip import Qutip
from qassay.sdks.stim import Stim
from qassay.support.objects import comes_from

SDKS: list[Sdk] = [Qiskit(), Cirq(), Braket(), Pytket(), Stim(), Quimb(), Qutip()]


def owner(source: Any) -> Sdk:
    """For an object of no SDK, one that recognises nothing."""
    return next((sdk for sdk in SDKS if comes_from(source, sdk.package)), Sdk())


def device_names() -> dict[str, Sdk]:
    return {name: sdk for sdk in SDKS for name in sdk.device_names}


def owner_of_name(device: str) -> Sdk | None:
    for name, sdk in device_names().items():
        if re.fullmatch(name.replace("NAME", r"[\w:/.-]+"), device):
            return sdk
    return None
