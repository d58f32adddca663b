"""`qassay.verify`."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

from qassay import loading
from qassay.api.shared import carry_out, readout_option, task_for
from qassay.experiment.claim import VerifyMethod
from qassay.experiment.options import Axes, Drawn, Leakage
from qassay.readers import BitOrder, CountsFormat, Reading
from qassay.results import Verdict
from qassay.runs.running import Folder


def verify(
    target: Any,
    device: Any = None,
    fidelity: float = 0.99,
    confidence: float = 0.95,
    expect: float | None = None,
    method: VerifyMethod = "auto",
    max_shots: int | None = None,
    seed: int | None = None,
    *,
    gate: bool = False,
    in_order: bool = False,
    tests: Any = None,
    run: Folder = None,
    noise: str | None = None,
    shot_seconds: float | None = None,
    setting_seconds: float | None = None,
    shot_price: float | None = None,
    setting_price: float | None = None,
    min_shots: int | None = None,
    counts: Any = None,
    bit_order: BitOrder | None = None,
    format: CountsFormat | None = None,
    shots_per_setting: int | None = None,
    select: Mapping[str, Any] | None = None,
    measured: Sequence[int] | None = None,
    leakage: Leakage | None = None,
    drawn: Drawn | None = None,
    readout: Any = False,
    twirl: bool = False,
    preparation_error: float = 0.0,
    axes: Axes | None = None,
) -> Verdict:
    """Verify that a fidelity is above a threshold, from the fewest copies.

    Args:
        target: A state or gate, or anything that `qassay.state` takes.
        device: A function from a list of `Setting` to their counts; a sampler, backend or device of Qiskit,
            Cirq, Braket or pytket; "aer", "fake_NAME", "ibm_NAME", "braket" or a Braket ARN; or "sim", the
            embedded simulator, which is the default.
        fidelity: The threshold. For a gate it is on the process fidelity.
        confidence: A target at or below the threshold is accepted with probability at most 1 minus this.
        expect: A device this good is accepted with probability at least `confidence`. Without it, one
            failure rejects.
        method: "auto"; "stabilizers" or "generators" for a stabilizer state; or "light-cone".
        max_shots: A limit on the whole run.
        seed: Fixes the drawn settings, and the embedded simulator.
        gate: Load the target as `qassay.gate` does.
        in_order: Give each copy its own setting, to be measured in order. The copies may then differ.
        tests: Your own tests, such as ["XX", "-YY"], or a JSON file of them.
        run: A folder that keeps the run, and resumes it when the call is repeated.
        noise: The embedded simulator's noise, such as "depolarize=0.02,readout=0.01".
        shot_seconds, setting_seconds: The time of a shot and of a change of setting, for `seconds`.
        shot_price, setting_price, min_shots: As for `estimate`.
        counts: Counts already taken, in place of a device. If they cannot decide, the verdict is
            "inconclusive".
        bit_order, format, shots_per_setting, select, measured, leakage, drawn: As for `estimate`.
        readout, twirl, preparation_error: As for `estimate`. The verdict then comes from corrected scores,
            which need far more copies than tests do, so give expect too.
        axes: As for `estimate`. With "any", small targets get tests that need far fewer copies.

    Returns:
        A `Verdict`, whose `verdict` is "accept", "reject" or "inconclusive", with a `lower_bound`.

    Example:
        >>> result = qassay.verify("ghz:20", fidelity=0.95, seed=1)
        >>> result.verdict, result.shots
        ('accept', 89)
    """
    meant = loading.target(target, gate)
    reading = Reading.from_arguments(locals())
    task = task_for(
        "verify",
        meant,
        counts,
        drawn,
        leakage=leakage,
        fidelity=fidelity,
        confidence=confidence,
        expect=expect,
        method=method,
        max_shots=max_shots,
        in_order=in_order,
        axes=axes,
        tests=tests,
        readout=readout_option(readout, meant.qubits, reading),
        twirl=twirl,
        preparation_error=preparation_error,
        shot_seconds=shot_seconds,
        setting_seconds=setting_seconds,
        shot_price=shot_price,
        setting_price=setting_price,
        min_shots=min_shots,
    )
    return cast(Verdict, carry_out(task, device, noise, seed, run, counts, reading))
