"""What it costs to correct the readout and to allow for drift, beside a plain run on a flawless readout."""

import time
import warnings

import numpy as np
from common import print_table

import qassay
from qassay.results import claimed

RUNS = 5
FLIPS = "readout0=0.005,readout1=0.015"


def runs(target, epsilon, noise, count=RUNS, **options):
    results = [
        qassay.estimate(target, None, epsilon, noise=noise, seed=seed, **options) for seed in range(count)
    ]
    assert all(result.status == "done" for result in results)
    return results


def shots(results):
    return [result.shots for result in results]


def readout_rows():
    cases = [
        ("ghz:4", 0.02, 0.01),
        ("ghz:20", 0.012, 0.02),
        ("ghz:50", 0.008, 0.03),
        ("cluster:20", 0.012, 0.02),
        ("w:6", 0.02, 0.02),
    ]
    for name, rate, epsilon in cases:
        noise = f"depolarize={rate}"
        corrected = shots(runs(name, epsilon, f"{noise},{FLIPS}", readout=True))
        twirled = None
        if not name.startswith("w"):
            twirled = np.mean(shots(runs(name, epsilon, f"{noise},{FLIPS}", readout=True, twirl=True)))
        plain = np.mean(shots(runs(name, epsilon, noise)))
        yield [f"`{name}`", rate, epsilon, np.mean(corrected), max(corrected), twirled, plain]


def hard_rows():
    wide, limit = "depolarize=0.0058,readout=0.01", {"readout": True, "max_shots": 10**6}
    rows = [qassay.Setting("calibrate:" + bit * 20, "Z" * 20, 5000) for bit in "01"]
    zeros, ones = qassay.Simulator("ghz:20", FLIPS, seed=1)(rows)
    own = {("Z+" * 20, "Z" * 20): zeros, ("Z-" * 20, "Z" * 20): ones}
    cases = [
        ("`ghz:120`, 1% errors", "ghz:120", 0.045, wide, limit),
        ("the same, with `twirl`", "ghz:120", 0.045, wide, limit | {"twirl": True}),
        (
            "the same, with 0.5% crosstalk too",
            "ghz:120",
            0.045,
            f"{wide},crosstalk=0.005",
            limit | {"twirl": True},
        ),
        (
            "`ghz:20`, own calibration of 10,000 shots",
            "ghz:20",
            0.05,
            f"depolarize=0.012,{FLIPS}",
            {"readout": own},
        ),
    ]
    for label, name, epsilon, noise, options in cases:
        start = time.perf_counter()
        results = [
            qassay.estimate(name, None, epsilon, noise=noise, seed=seed, **options) for seed in range(3)
        ]
        widest = max(np.ptp(result.interval) / 2 for result in results)
        settings, seconds = max(result.settings for result in results), (time.perf_counter() - start) / 3
        yield [label, results[0].true_fidelity, widest, epsilon, max(shots(results)), settings, seconds]


def order_rows():
    for name, gate, rate in [
        ("ghz:4", False, 0.02),
        ("ghz:4", False, 0.002),
        ("cluster:20", False, 0.005),
        ("w:6", False, 0.02),
        ("cx", True, 0.02),
        ("ccx", True, 0.02),
    ]:
        usual, ordered = (
            runs(name, 0.01, f"depolarize={rate}", 20, gate=gate, in_order=each) for each in (False, True)
        )
        assert all(np.ptp(claimed(result)[1]) <= 0.02 for result in ordered)
        share = min(result.averaged_shots / result.shots for result in ordered)
        means = [np.mean(shots(each)) for each in (usual, ordered)]
        yield [f"`{name}`", usual[0].true_fidelity, *means, means[1] / means[0], share]


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The limits allow")  # a plan assumes worse readout than these have
    print_table(
        f"Shots under readout correction, calibration included, over {RUNS} runs",
        ["Target", "Depolarizing", "Half-width", "Mean", "Most", "With `twirl`", "Flawless readout"],
        readout_rows(),
    )
    print_table(
        "Wide states and small calibrations: the largest of 3 runs",
        ["Case", "F", "Half-width", "Asked for", "Shots", "Settings", "Seconds, with simulating"],
        hard_rows(),
    )
    print_table(
        "Shots for ±0.01 with `in_order`, over 20 runs",
        ["Target", "F", "Default", "In order", "Ratio", "Least share averaged"],
        order_rows(),
    )
