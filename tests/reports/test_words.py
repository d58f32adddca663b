import numpy as np
import pytest
from reference import DenseDevice, haar_vector, spoiled

import qassay
from qassay.reports.words import for_a_paper
from qassay.support.wording import concise

VECTOR = haar_vector(2, 3)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.92134, 0.0101, "0.921(10)"),
        (0.92134, 0.0036, "0.921(4)"),
        (0.92134, 0.00099, "0.9213(10)"),
        (-0.0001, 0.05, "0.00(5)"),
        (2.75, 0.21, "2.75(21)"),
    ],
)
def test_an_error_stands_in_the_last_digits(value, error, text):
    assert concise(value, error) == text


@pytest.mark.parametrize(
    "run",
    [
        lambda seed: qassay.estimate("ghz:3", noise="damp=0.1", epsilon=0.04, seed=seed),
        lambda seed: qassay.estimate(
            VECTOR,
            counts=DenseDevice(spoiled(VECTOR, "damped"), seed).table(
                {a + b: 300 for a in "XYZ" for b in "XYZ"}
            ),
        ),
    ],
    ids=["tests", "counts"],
)
def test_the_standard_error_is_the_scatter_of_the_value(run):
    results = [run(seed) for seed in range(50)]
    scatter = np.std([each.fidelity for each in results])
    assert np.mean([each.standard_error for each in results]) == pytest.approx(scatter, rel=0.3)


@pytest.mark.parametrize(
    ("target", "options", "said", "cited"),
    [
        ("ghz:3", {}, "exact binomial", ["Pallister", "Li,"]),
        ("ghz:3", {"in_order": True}, "mean over the last", ["Pallister", "Li,", "Waudby"]),
        ("ghz:3", {"leakage": "fail"}, "betting", ["Waudby"]),
        ("w:3", {"readout": True}, "Without the correction", ["Waudby"]),
        ("w:3", {"method": "flammia-liu"}, "Hoeffding", ["Flammia"]),
        ("ghz:3", {"up_to": "phases"}, "only chose the Z rotations", ["Pallister", "Li,"]),
    ],
)
def test_the_methods_say_what_was_done(target, options, said, cited):
    simulator = qassay.Simulator(target, "depolarize=0.03", seed=1)
    result = qassay.estimate(target, lambda settings: simulator(settings), 0.1, seed=1, **options)
    words = for_a_paper(result)
    assert said in words.methods
    assert all(any(name in source for source in words.references) for name in cited)
    assert all(f"[{number}]" in words.methods for number in range(1, len(words.references) + 1))
    assert all(part in words.methods for each in result.assumptions for part in each.split("; "))


def test_the_words_for_a_channel_name_its_fidelity_and_keep_each_assumption_one_clause():
    result = qassay.reconstruct(target=qassay.gate("t"), noise="damp=0.05", max_shots=5000, seed=1)
    words = for_a_paper(result)
    assert f"a process fidelity of {result.target_fidelity:.3f}" in words.result
    assert words.methods.partition("assumes that")[2].count("; ") == len(result.assumptions) - 1


def test_the_sentence_has_both_errors_and_a_bound_has_no_value():
    result = qassay.estimate("ghz:3", noise="depolarize=0.03", seed=1)
    words = for_a_paper(result)
    assert f"F = {concise(result.fidelity, result.standard_error)}, with a guaranteed 95%" in words.result
    assert "genuine multipartite entanglement" in words.result
    assert "one standard error" in words.advice
    bound = qassay.estimate("bell", counts={"ZZ": {"00": 50, "11": 50}, "XX": {"00": 48, "11": 49, "01": 3}})
    assert bound.standard_error is None
    assert "lies within" in for_a_paper(bound).result


@pytest.mark.parametrize(("name", "error"), [("ions-3q", 0.010), ("photons-bell", 0.004)])
def test_real_counts_have_about_their_reference_error(name, error, shared):
    folder = shared / "data" / name
    result = qassay.estimate(folder / "target.qasm", counts=folder / "counts.csv")
    assert 0.7 * error < result.standard_error < 1.1 * error
    assert ("guaranteed" in for_a_paper(result).result) == (result.contradiction is None)
