"""`qassay.reconstruct` and `qassay.cross_approximate`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast, get_args

import numpy as np

from qassay.algebra.cross.approximation import Variant
from qassay.api.shared import carry_out, reconstruction_task
from qassay.experiment.options import Axes, Leakage
from qassay.experiment.request import DEFAULT_SHOTS, ReconstructMethod
from qassay.limits import MAX_FIT_BOND, MAX_FIT_QUBITS
from qassay.protocols.reconstruct import from_function
from qassay.readers import BitOrder, CountsFormat, Reading
from qassay.results import Reconstruction
from qassay.runs.running import Folder
from qassay.support.arguments import one_of, whole


def reconstruct(
    device: Any = None,
    qubits: int | None = None,
    method: ReconstructMethod = "auto",
    max_bond: int | None = None,
    max_shots: int | None = DEFAULT_SHOTS,
    seed: int | None = None,
    *,
    target: Any = None,
    window: int | None = None,
    counts: Any = None,
    bit_order: BitOrder | None = None,
    run: Folder = None,
    noise: str | None = None,
    shot_seconds: float | None = None,
    setting_seconds: float | None = None,
    shot_price: float | None = None,
    setting_price: float | None = None,
    min_shots: int | None = None,
    format: CountsFormat | None = None,
    shots_per_setting: int | None = None,
    select: Mapping[str, Any] | None = None,
    measured: Sequence[int] | None = None,
    leakage: Leakage | None = None,
    readout: Any = False,
    axes: Axes | None = None,
    gate: bool = False,
) -> Reconstruction:
    """Fit the mixed state that a device makes, or the channel of its gate. The result is no certificate.

    Args:
        device: As for `estimate`, or a built-in mixed state: "ising:T" or "lptn:BOND,SEED".
        qubits: The width of the state, if there is no target.
        method: "auto" gives a physical state by maximum likelihood. "cross", which is adaptive, and "windows"
            give an operator that need not be positive. With counts, cross stands for windows.
        max_bond: A limit on the bond dimension, which is chosen on held-out shots.
        max_shots: The shots to spend.
        seed: Fixes the drawn settings, and the embedded simulator.
        target: The state or gate that was meant. It guides the settings, and the fit is checked against it.
        window: The neighbouring qubits of each reduced state, from 2 to 10. From 7 on, cross fills them.
        counts: Counts already taken, in place of a device. Projector counts, means and free axes serve up to
            8 qubits.
        bit_order: Where qubit 0 stands in them: "first", "last" as in Qiskit, or "all-last" in bases too.
        run: A folder that keeps the run, and resumes it when the call is repeated.
        noise: The embedded simulator's noise, such as "depolarize=0.02,readout=0.01".
        shot_seconds, setting_seconds: The time of a shot and of a change of setting, for `seconds`.
        shot_price, setting_price, min_shots: As for `estimate`.
        format, shots_per_setting, select, measured, leakage: As for `estimate`. A leaked shot can only be
            discarded.
        readout: As for `estimate`. A planned calibration takes a twentieth of the shots.
        axes: As for `estimate`. The fit's own settings are X, Y and Z in any case.
        gate: Fit the channel of a gate on up to 3 qubits.

    Returns:
        A `Reconstruction`, whose `state` is a `MatrixProductOperator`, and for a gate with a `channel`.
        Its `compute` gives figures with error bars.

    Example:
        >>> result = qassay.reconstruct(target="bell", noise="dephase=0.2", max_shots=50_000, seed=1)
        >>> round(result.state.expectation("ZZ"), 1)
        1.0
    """
    reading = Reading.from_arguments(locals())
    task = reconstruction_task(
        "reconstruct" if counts is None else "reconstruct-counts",
        target,
        reading,
        run,
        gate,
        readout=readout,
        qubits=qubits,
        method=method,
        max_bond=max_bond,
        max_shots=max_shots,
        window=window,
        shot_seconds=shot_seconds,
        setting_seconds=setting_seconds,
        shot_price=shot_price,
        setting_price=setting_price,
        min_shots=min_shots,
        leakage=leakage,
        axes=axes,
    )
    return cast(Reconstruction, carry_out(task, device, noise, seed, run, counts, reading))


def cross_approximate(
    expectations: Callable[[np.ndarray], Any],
    qubits: int,
    max_bond: int = 10,
    seed: int | None = None,
    *,
    variant: Variant = "dmrg",
) -> Reconstruction:
    """Reconstruct a state from few of its Pauli expectation values, by tensor-train cross approximation.

    Args:
        expectations: A function from an integer array (m, qubits), with 0 to 3 for I, X, Y and Z, to the m
            expectation values.
        qubits: The width of the state.
        max_bond: A limit on the bond dimension.
        seed: Fixes the strings that the fit is tested on.
        variant: "dmrg" sweeps over pairs of sites. "greedy" asks for fewer values.

    Returns:
        A `Reconstruction`, whose `state` is a `MatrixProductOperator`, and whose `entries` were asked for.

    Example:
        >>> all_zeros = lambda codes: ((codes == 0) | (codes == 3)).all(axis=1) * 1.0
        >>> qassay.cross_approximate(all_zeros, qubits=10, seed=1).bond
        1
    """
    return from_function.approximate(
        expectations,
        whole("qubits", qubits, 1, MAX_FIT_QUBITS),
        whole("max_bond", max_bond, 1, 2 * MAX_FIT_BOND),
        one_of("variant", variant, get_args(Variant)),
        np.random.default_rng(None if seed is None else whole("seed", seed, 0, 2**128)),
    )
