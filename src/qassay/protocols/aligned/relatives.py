"""Notice that the counts fit the target far better after rotations, as those of Ψ⁺ do for `bell`."""

import numpy as np

from qassay import loading
from qassay.errors import InputError, LimitError
from qassay.experiment import History
from qassay.protocols.aligned import choosing, turns
from qassay.protocols.diagnose.evidence import pooled
from qassay.protocols.diagnose.fitting import without
from qassay.results.rotations import rotations_named
from qassay.targets import Gate, State

_POOR, _FAR_BETTER = 0.75, 0.2
_MOST_QUBITS, _MOST_SEARCHED = 32, 4000  # the second counts rows times qubits
_BELL_STATES = ("bell:phi+", "bell:phi-", "bell:psi+", "bell:psi-")


def near_relative(target: State | Gate, history: History, most: float) -> list[str]:
    """A warning, if any. `most` is the greatest fidelity that the result allows."""
    if most > _POOR or target.qubits > _MOST_QUBITS or not (data := pooled(history)).counts.total:
        return []
    try:
        fit = choosing.Alignment(target, "local").plain_fit(data, _MOST_SEARCHED)
    except (InputError, LimitError):  # a target or inputs that no fit takes
        return []
    rotations = choosing.rotations_of(fit)
    fidelity = fit.model.fidelity(
        without(fit.sizes, *(each for each in fit.sizes if each.kind == "rotation"))
    )
    if not rotations.any() or fidelity < most + _FAR_BETTER:
        return []
    relative = f"the target after {rotations_named(rotations.tolist())}"
    found = f"a near relative far better, with a fidelity of roughly {fidelity:.2f}: {relative}"
    name, overlap = _nearest_bell_state(turns.turned_target(target, rotations))
    if (own := 0.25 + (fidelity - 0.25) * (4 * overlap - 1) / 3) >= most + _FAR_BETTER:  # under even noise
        found = f"{name} far better, with a fidelity of roughly {own:.2f}"
    return [
        f"The counts fit {found}. If that was meant, give it as the target. An estimate with up_to as "
        "'local' finds the best such relative, with a guarantee."
    ]


def _nearest_bell_state(target: State | Gate) -> tuple[str, float]:
    if not isinstance(target, State) or target.qubits != 2:
        return "", 0.0
    overlaps = {
        name: abs(np.vdot(loading.state(name).vector(), target.vector())) ** 2 for name in _BELL_STATES
    }
    return max(overlaps.items(), key=lambda item: item[1])
