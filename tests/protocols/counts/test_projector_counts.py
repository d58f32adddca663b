"""Poisson counts behind single projectors: their interval, their check, their fit and their plan."""

import csv
import itertools

import numpy as np
import pytest
from photons import chance, counted, labels
from reference import fidelity, haar_vector, holds, most_misses, projector, random_density, spoiled
from scipy.stats import multinomial

import qassay
from qassay.stats.poisson import PoissonRatio, most_deviance

VECTOR = haar_vector(2, 11)
RHO = spoiled(VECTOR, "damped")
TRUTH = fidelity(VECTOR, RHO)
SIXTEEN, ALL = labels("HVDR", 2), labels("HVDARL", 2)
BELL = np.array([1, 0, 0, 1]) / 2**0.5


@pytest.mark.parametrize("total", [1, 6, 25])
@pytest.mark.parametrize("noise", [0, 0.6])
def test_the_miss_rate_summed_exactly(total, noise):
    """Given the total, with a background that takes its share of the events."""
    numerator, exposure, alpha = np.array([1.3, -0.2, 0.4]), np.array([1, 3, 0.5]), 0.2
    guessed = np.array([[0.1, 0.8, 0.1], [0.7, 0.1, 0.2]]) * exposure
    for chances in ([0.7, 0.05, 0.25], [0.02, 0.08, 0.9], [0.3, 0.7, 0]):
        signal = chances * exposure / (chances @ exposure) * total * (1 - noise)
        background, misses = np.array([0.5, 0.2, 0.3]) * total * noise, np.zeros(2)
        for first, second in itertools.combinations_with_replacement(range(total + 1), 2):
            counts = np.array([first, second - first, total - second], float)
            if (weight := multinomial.pmf(counts, total, (signal + background) / total)) > 1e-4:
                ratio = PoissonRatio(counts, background, numerator / exposure, 1 / exposure, guessed)
                truth = numerator @ chances
                misses += weight * np.array(
                    [ratio.lower_bound(alpha) > truth, ratio.upper_bound(alpha) < truth]
                )
        assert misses.max() <= alpha
    assert misses.max() > 0 or total == 1 or noise


@pytest.mark.parametrize("projections", [SIXTEEN, ALL], ids=["16", "36"])
def test_the_width_is_that_of_the_scatter(projections):
    rng = np.random.default_rng(1)
    seconds = rng.choice([1, 4], len(projections))
    results = [
        qassay.estimate(VECTOR, counts=counted(RHO, projections, 8000, rng, seconds, 150.5))
        for _ in range(40)
    ]
    values = np.array([result.fidelity for result in results])
    assert values.mean() == pytest.approx(TRUTH, abs=3 * values.std() / 40**0.5)
    assert 2 < np.mean([np.ptp(result.interval) / 2 for result in results]) / values.std() < 3.8
    assert sum(not holds(result.interval, TRUTH) for result in results) <= 2
    assert {(result.contradiction, result.settings) for result in results} == {(None, len(projections))}


def coverage_cases():
    rng = np.random.default_rng(0)
    uneven = {"seconds": rng.choice([0.3, 1, 4], 36)}
    return {
        "16": (VECTOR, RHO, SIXTEEN, {}),
        "36, unequal times": (VECTOR, RHO, ALL, uneven),
        "36, a quarter accidental": (VECTOR, RHO, ALL, {"accidentals": 0.25}),
        "Bell, nearly pure": (BELL, 0.999 * projector(BELL) + 0.001 * random_density(2, 1), ALL, {}),
        "16, a state far off": (VECTOR, random_density(2, 5), SIXTEEN, {}),
    }


@pytest.mark.study
@pytest.mark.parametrize("each", [20, 1000, 100_000])
@pytest.mark.parametrize("case", coverage_cases())
def test_coverage_over_a_thousand_trials(case, each):
    vector, rho, projections, extra = coverage_cases()[case]
    extra = extra | {"accidentals": extra.get("accidentals", 0) * each}
    rng, target, truth = np.random.default_rng(each), qassay.state(vector), fidelity(vector, rho)
    results = [
        qassay.estimate(target, counts=counted(rho, projections, 4 * each, rng, **extra)) for _ in range(1000)
    ]
    misses = sum(not holds(result.interval, truth) for result in results)
    width = np.mean([np.ptp(result.interval) / 2 for result in results])
    print(f"{case}, {each} counts a projector: {misses} misses, half-width {width:.4f}")
    assert misses <= most_misses(1000, 0.05)
    assert sum(result.contradiction is not None for result in results) <= 2


@pytest.mark.parametrize(("photons", "letters"), [(1, "HVDR"), (3, "HVDARL"), (4, "HVDL")])
def test_more_and_fewer_photons(photons, letters):
    rho = spoiled(vector := haar_vector(photons, 3), "rotated")
    result = qassay.estimate(
        vector, counts=counted(rho, labels(letters, photons), 10**5, np.random.default_rng(2))
    )
    assert holds(result.interval, fidelity(vector, rho))
    assert np.ptp(result.interval) < 0.06


def test_kets_in_general_position():
    rng = np.random.default_rng(3)
    kets = (rng.normal(size=(20, 2, 2)) + 1j * rng.normal(size=(20, 2, 2))).tolist()
    result = qassay.estimate(VECTOR, counts=counted(RHO, kets, 10**6, rng))
    assert holds(result.interval, TRUTH)
    assert np.ptp(result.interval) < 0.03


def test_two_bases_give_bounds_and_name_the_third():
    rho, rng = spoiled(BELL, "damped"), np.random.default_rng(4)
    counts = counted(rho, labels("HV", 2) + labels("DA", 2), 20_000, rng)
    result = qassay.estimate("bell", counts=counts)
    assert (result.fidelity, result.missing_settings, result.entangled) == (None, ("YY",), True)
    assert holds(result.interval, fidelity(BELL, rho))
    with pytest.raises(qassay.InputError, match="how bright the source is"):
        qassay.estimate("bell", counts={"HH": 500, "VV": 490, "DD": 510, "RL": 505})


def test_the_other_convention_is_noticed_and_can_be_chosen():
    counts = {
        row["projection"].translate(str.maketrans("RL", "LR")): row["count"]
        for row in counted(RHO, SIXTEEN, 20_000, np.random.default_rng(5))
    }
    wrong = qassay.estimate(VECTOR, counts=counts)
    assert "With R and L swapped" in wrong.warnings[0]
    assert "R and L are H ± iV" in " ".join(wrong.assumptions)
    assert "With R and L swapped" in qassay.reconstruct(target=VECTOR, counts=counts).warnings[0]
    right = qassay.estimate(VECTOR, counts=counts, format="projectors-swap-rl")
    assert holds(right.interval, TRUTH)
    assert not right.warnings


def test_a_source_that_fades_and_times_that_were_left_out():
    rng = np.random.default_rng(6)

    def without_times(seconds):
        return {row["projection"]: row["count"] for row in counted(RHO, ALL, 40_000, rng, seconds)}

    fading = qassay.estimate(VECTOR, counts=without_times(np.linspace(1, 0.8, 36)))
    assert fading.contradiction == "mild"
    assert "A source that drifts" in fading.warnings[0]
    with pytest.raises(qassay.InputError, match="unequal counting times"):
        qassay.estimate(VECTOR, counts=without_times(rng.choice([1, 10], 36)))


def test_the_deviance_allowed_holds_for_small_means():
    rng = np.random.default_rng(7)
    for mean in (0.05, 0.7, 3, 1000):
        counts = rng.poisson(mean, (20_000, 6))
        deviance = (counts * np.log(np.maximum(counts, 1) / mean) - counts + mean).sum(axis=1)
        assert np.mean(deviance > most_deviance(6, 0.05)) <= 0.05
    assert most_deviance(6, 0.05) < 15


def test_the_likeliest_state(tmp_path):
    rng = np.random.default_rng(8)
    counts = counted(RHO, SIXTEEN, 10**6, rng, rng.choice([1, 2], 16), 20_000.5)
    result = qassay.reconstruct(target=VECTOR, counts=counts, run=tmp_path)
    assert np.abs(result.state.density_matrix() - RHO).max() < 0.005
    assert result.least_eigenvalue > -1e-12
    assert holds(result.direct_interval, TRUTH)
    assert (result.method, result.warnings) == ("likelihood", ())
    assert str(qassay.analyze(tmp_path)) == str(result)
    assert qassay.report(tmp_path, tmp_path / "page.html")[0].exists()
    assert "do not determine the state" in qassay.reconstruct(qubits=2, counts=counts[:-1]).warnings[0]


@pytest.mark.parametrize("clock", [{}, {"shot_seconds": 1e-4, "setting_seconds": 30}])
def test_a_plan_reaches_its_half_width(tmp_path, clock):
    plan = qassay.plan("estimate", VECTOR, method="projectors", epsilon=0.02, run=tmp_path, **clock)
    assert qassay.analyze(tmp_path).status == "more"
    rows = list(csv.DictReader((tmp_path / "settings.csv").open()))
    rate, rng = 1 / clock.get("shot_seconds", 1e-3), np.random.default_rng(9)
    assert sum(float(row["seconds"]) for row in rows) * rate == pytest.approx(plan.shots, rel=0.01)
    assert len(rows) == plan.settings <= (16 if clock else 36)
    counts = rng.poisson([rate * float(row["seconds"]) * chance(RHO, row["projection"]) for row in rows])
    filled = (f"{row['projection']},{row['seconds']},{n}\n" for row, n in zip(rows, counts, strict=True))
    with pytest.raises(qassay.InputError, match="give all its rows at once"):
        qassay.analyze(tmp_path, {"HH": 5, "HV": 5, "VH": 5, "VV": 5})
    (tmp_path / "settings.csv").write_text(text := "projection,seconds,count\n" + "".join(filled))
    result = qassay.analyze(tmp_path, tmp_path / "settings.csv")
    assert (result.status, (tmp_path / "settings.csv").read_text()) == ("done", text)
    assert holds(result.interval, TRUTH)
    assert 0.014 < np.ptp(result.interval) / 2 <= 0.02
    assert qassay.analyze(tmp_path) == result
    assert qassay.report(tmp_path, tmp_path / "page.html")[0].exists()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qassay.estimate("ghz:7", counts={"H" * 7: 5}), "up to 6 qubits"),
        (
            lambda: qassay.estimate(
                "h", gate=True, counts=[{"prepare": "Z+", "projection": "D", "count": 5}]
            ),
            "serve states",
        ),
        (lambda: qassay.estimate("bell", method="projectors"), "Use `plan`"),
        (lambda: qassay.plan("estimate", "cx", gate=True, method="projectors"), "serves a state"),
        (lambda: qassay.plan("estimate", "bell", method="projectors", max_settings=3), "Raise max_settings"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(qassay.InputError, match=message):
        call()
