"""What `diagnose` finds and how long it takes, and what `up_to` costs beside knowing the rotations."""

import time

import numpy as np
from common import print_table

import qassay

RUNS = 3


def diagnosis_rows():
    for name, gate, noise in [
        ("haar:4,5", False, "rotate@2=0.5"),
        ("w:8", False, "damp@3=0.2"),
        ("cx", True, "dephase@1=0.05"),
        ("ghz:50", False, "depolarize=0.002,damp@11=0.08"),
        ("cluster:100", False, "depolarize=0.001,dephase@11=0.05"),
    ]:
        result = qassay.estimate(name, noise=noise, gate=gate, axes="pauli", seed=1)
        start = time.perf_counter()
        causes = "; ".join(cause.description for cause in qassay.diagnose(result).causes)
        yield [f"`{name}`", f"`{noise}`", causes, time.perf_counter() - start]


def up_to_rows():
    """The baseline is the same device without its rotations. Its fidelity is the best that they can give."""
    for name, up_to, axes, turn, noise in [
        ("ghz:8", "phases", "any", "phase=0.1", "depolarize=0.01"),
        ("ghz:8", "phases", "pauli", "phase=0.1", "depolarize=0.01"),
        ("ghz:50", "phases", "any", "phase=0.02", "depolarize=0.002"),
        ("ghz:8", "local", "any", "rotate=0.3", "depolarize=0.01"),
        ("haar:3,5", "local", "any", "rotate=0.5", "depolarize=0.02"),
    ]:
        turned, known = (
            [qassay.estimate(name, axes=axes, seed=seed, **options) for seed in range(RUNS)]
            for options in ({"noise": f"{turn},{noise}", "up_to": up_to}, {"noise": noise})
        )
        lost = known[0].true_fidelity - np.mean([each.true_fidelity for each in turned])
        shots = [np.mean([each.shots for each in runs]).round() for runs in (turned, known)]
        yield [f"`{name}`", up_to, axes, f"{lost:.4f}", turned[0].aligning_shots, *shots]


if __name__ == "__main__":
    print_table("Diagnosis of a run at ±0.01", ["Target", "Noise", "Causes", "Seconds"], diagnosis_rows())
    print_table(
        f"Up to rotations at ±0.01, over {RUNS} runs",
        ["Target", "`up_to`", "Axes", "Fidelity lost", "Shots that chose", "All shots", "Rotations known"],
        up_to_rows(),
    )
