"""`qassay.estimate`."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict, Unpack, cast, overload

from qassay import loading
from qassay.api.shared import carry_out, readout_option, task_for
from qassay.errors import InputError
from qassay.experiment.options import Axes, Drawn, GateMethod, Leakage, StateMethod, UpTo
from qassay.protocols.counts.projector_plan import METHOD as PROJECTORS
from qassay.readers import BitOrder, CountsFormat, Reading
from qassay.results import GateEstimate, StateEstimate
from qassay.runs.running import Folder
from qassay.targets import Gate


class _Keywords(TypedDict, total=False):
    counts: Any
    bit_order: BitOrder | None
    run: Folder
    noise: str | None
    shot_seconds: float | None
    setting_seconds: float | None
    shot_price: float | None
    setting_price: float | None
    min_shots: int | None
    shrinking_noise: bool
    truncate: float
    readout: Any
    twirl: bool
    preparation_error: float
    in_order: bool
    axes: Axes | None
    format: CountsFormat | None
    shots_per_setting: int | None
    select: Mapping[str, Any] | None
    measured: Sequence[int] | None
    leakage: Leakage | None
    drawn: Drawn | None
    up_to: UpTo | None


# The overloads tell an editor which result comes back.
# fmt: off
@overload
def estimate(  # type: ignore[overload-overlap]
    target: Gate, device: Any = ..., epsilon: float = ..., confidence: float = ...,
    method: GateMethod = ..., max_settings: int | None = ..., max_shots: int | None = ...,
    seed: int | None = ..., *, gate: bool = ..., **keywords: Unpack[_Keywords],
) -> GateEstimate: ...
@overload
def estimate(
    target: object, device: Any = ..., epsilon: float = ..., confidence: float = ...,
    method: GateMethod = ..., max_settings: int | None = ..., max_shots: int | None = ...,
    seed: int | None = ..., *, gate: Literal[True], **keywords: Unpack[_Keywords],
) -> GateEstimate: ...
@overload
def estimate(
    target: object, device: Any = ..., epsilon: float = ..., confidence: float = ...,
    method: StateMethod = ..., max_settings: int | None = ..., max_shots: int | None = ...,
    seed: int | None = ..., *, gate: Literal[False] = ..., **keywords: Unpack[_Keywords],
) -> StateEstimate: ...
@overload
def estimate(
    target: object, device: Any = ..., epsilon: float = ..., confidence: float = ...,
    method: Any = ..., max_settings: int | None = ..., max_shots: int | None = ...,
    seed: int | None = ..., *, gate: bool = ..., **keywords: Unpack[_Keywords],
) -> StateEstimate | GateEstimate: ...
# fmt: on
def estimate(
    target: Any,
    device: Any = None,
    epsilon: float = 0.01,
    confidence: float = 0.95,
    method: StateMethod | GateMethod | Literal["projectors"] = "auto",
    max_settings: int | None = None,
    max_shots: int | None = None,
    seed: int | None = None,
    *,
    gate: bool = False,
    counts: Any = None,
    bit_order: BitOrder | None = None,
    run: Folder = None,
    noise: str | None = None,
    shot_seconds: float | None = None,
    setting_seconds: float | None = None,
    shot_price: float | None = None,
    setting_price: float | None = None,
    min_shots: int | None = None,
    shrinking_noise: bool = False,
    truncate: float = 0.0,
    readout: Any = False,
    twirl: bool = False,
    preparation_error: float = 0.0,
    in_order: bool = False,
    axes: Axes | None = None,
    format: CountsFormat | None = None,
    shots_per_setting: int | None = None,
    select: Mapping[str, Any] | None = None,
    measured: Sequence[int] | None = None,
    leakage: Leakage | None = None,
    drawn: Drawn | None = None,
    up_to: UpTo | None = None,
) -> StateEstimate | GateEstimate:
    """Estimate a fidelity, with an interval that is guaranteed for every state and any number of shots.

    Args:
        target: A state or gate, or anything that `qassay.state` takes.
        device: A function from a list of `Setting` to their counts; a sampler, backend or device of Qiskit,
            Cirq, Braket or pytket; "aer", "fake_NAME", "ibm_NAME", "braket" or a Braket ARN; or "sim", the
            embedded simulator, which is the default.
        epsilon: The half-width of the interval. For a gate it is that of the process fidelity.
        confidence: The least probability that the interval holds the true fidelity.
        method: "auto" for the cheapest, or "flammia-liu"; for a state also "light-cone"; for a gate also
            "two-design" or "classical". "cycle" repeats a Clifford gate, and gives its own fidelity without
            preparation and readout error. "projectors" is for `plan`, with one detector a qubit.
        max_settings, max_shots: Limits on the whole run. If one ends it, `status` is "budget".
        seed: Fixes the drawn settings, and the embedded simulator.
        gate: Load the target as `qassay.gate` does.
        counts: Counts already taken, in place of a device: a file, several, a folder, a table, a mapping such
            as {"HH": 3708, "HV": 77}, or an SDK's result.
        bit_order: Where qubit 0 stands in them: "first", "last" as in Qiskit, or "all-last" in bases too.
        run: A folder that keeps the run, and resumes it when the call is repeated.
        noise: The embedded simulator's noise, such as "depolarize=0.02,readout=0.01".
        shot_seconds, setting_seconds: The time of a shot and of a change of setting, to be minimised.
        shot_price, setting_price: The price of a shot and of a row, in any currency, to be minimised instead.
        min_shots: The fewest shots that a row may have. A device that bills by the circuit has a default.
        shrinking_noise, truncate: Flammia and Liu's optional assumption and their β. Not for "auto".
        readout: True to calibrate the readout and correct for it, or a file or table of your own calibration.
        twirl: With readout=True, flip random qubits before they are read, so that the correction holds under
            any classical crosstalk. For stabilizer states and Clifford gates.
        preparation_error: With readout, a bound on each qubit's chance of starting wrong in the calibration.
            The interval is widened to allow for it.
        in_order: Give each shot its own setting, to be measured in the listed order. The interval then holds
            for the mean fidelity under any drift. With a clock, shots come in blocks.
        axes: "any" lets each qubit turn to any direction, which saves most shots on a good device. "pauli"
            keeps to X, Y and Z. The simulator and SDK devices get "any" unasked, and a function does not.
        format: What the counts cannot show: "ionq" for decimal keys; "projectors" if each row was counted on
            its own; "projectors-swap-rl" if also R is H − iV.
        shots_per_setting: The shots behind probabilities or means, or the windows behind averaged projector
            counts.
        select: Keep only the rows with these values, such as {"delay_us": 20}.
        measured: Which of the saved bits hold the target, in order.
        leakage: Where the digit 2 marks a leaked or lost qubit: "fail" scores its shot as orthogonal to the
            target, and "discard" post-selects. For counts and for a device function.
        drawn: Your word that the counts' settings were drawn uniformly: "pauli", "haar" or "stabilizers".
        up_to: Judge the target after the best Z rotations of its qubits, "phases", or the best rotations
            about any axes, "local". Some of the shots look for them, and the claim is about those found.

    Returns:
        A `StateEstimate` with `fidelity` and `interval`, or a `GateEstimate` with `process_fidelity` and
        `process_interval`. Both have `shots`, `assumptions` and `warnings`.

    Example:
        >>> result = qassay.estimate("ghz:4", noise="depolarize=0.02", epsilon=0.02, seed=1)
        >>> result.interval[0] < result.true_fidelity < result.interval[1]
        True
    """
    meant = loading.target(target, gate)
    reading = Reading.from_arguments(locals())
    if method == PROJECTORS and counts is None:
        raise InputError(
            f"The method {PROJECTORS} gives counting times to a laboratory. Use `plan` with a run, and then "
            "`analyze`."
        )
    task = task_for(
        "estimate",
        meant,
        counts,
        drawn,
        leakage=leakage,
        readout=readout_option(readout, meant.qubits, reading),
        epsilon=epsilon,
        confidence=confidence,
        method="auto" if method == PROJECTORS else method,
        max_settings=max_settings,
        max_shots=max_shots,
        shot_seconds=shot_seconds,
        setting_seconds=setting_seconds,
        shot_price=shot_price,
        setting_price=setting_price,
        min_shots=min_shots,
        shrinking_noise=shrinking_noise,
        truncate=truncate,
        twirl=twirl,
        preparation_error=preparation_error,
        in_order=in_order,
        axes=axes,
        up_to=up_to,
    )

    return cast(StateEstimate | GateEstimate, carry_out(task, device, noise, seed, run, counts, reading))
