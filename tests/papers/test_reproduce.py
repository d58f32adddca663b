import dataclasses
import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import qassay
from qassay.mixed import model_state
from qassay.papers import NAMES, Table, flammia_liu, lidiak, reich, reproduce


def records(table):
    return [dict(zip(table.columns, row, strict=True)) for row in table.rows]


def test_the_names_import_without_numpy():
    code = "import sys, qassay.papers; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_manual_lists_every_name():
    page = (Path(__file__).parents[2] / "docs" / "reproductions.md").read_text(encoding="utf-8")
    assert all(f"`{name}`" in page for name in NAMES)


@pytest.mark.parametrize("name", ["fig1", "", None, ["lidiak-fig3"]])
def test_an_unknown_name_lists_the_known_ones(name):
    with pytest.raises(qassay.InputError, match=r"flammia-liu-fig1.*lidiak-fig6"):
        reproduce(name)


@pytest.mark.parametrize("seed", [-1, 0.5, "a"])
def test_a_bad_seed_is_refused(seed):
    with pytest.raises(qassay.InputError, match="seed"):
        reproduce("pallister-fig1", seed=seed)


def test_a_table_is_aligned():
    table = Table("Title", ("a", "figure"), (("long name", 12345.6), (None, 0.012345), (7, 6**40)))
    assert table.summary().splitlines() == [
        "Title",
        "a          figure",
        "---------  --------",
        "long name  12,346",
        "-          0.0123",
        "7          1.34e+31",
    ]


def test_a_reproduction_is_frozen_repeatable_and_ready_for_json():
    result = reproduce("pallister-fig2", seed=3)
    assert result == reproduce("pallister-fig2", seed=3)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["seed"] == 3
    assert "quick form, seed 3" in result.summary()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.seed = 4


def test_pallister_figure_1():
    rows = {row["θ/π"]: row for row in records(reproduce("pallister-fig1").tables[0])}
    assert [rows[angle]["copies"] for angle in ("0", "1/8", "1/4", "1/2")] == [230, 541, 345, 230]
    for row in rows.values():
        assert row["gap"] == pytest.approx(row["paper's gap"], abs=1e-5)
        assert row["copies"] == pytest.approx(row["paper's copies"], abs=1.5)
        assert row["verdict"] == "accept"


def test_pallister_figure_2():
    copies, powers = reproduce("pallister-fig2", full=True).tables
    assert copies.column("local") == pytest.approx(copies.column("paper's local"), abs=1.5)
    assert copies.column("projection") == pytest.approx(copies.column("paper's projection"), abs=1.5)
    assert powers.column("qassay") == pytest.approx([1, 1, 2], abs=0.05)


def test_flammia_and_liu_trials_have_their_error_and_copies():
    results = flammia_liu.haar_trials(3, 0)
    assert np.abs(flammia_liu.residuals(results)).max() < 4 * 0.018
    assert np.median([result.shots for result in results]) == pytest.approx(763_484, rel=0.3)


@pytest.mark.parametrize(
    ("protocol", "method", "inputs"),
    [("A", "flammia-liu", 36), ("B", "two-design", 20), ("C", "classical", 8)],
)
def test_reich_inputs_and_bound_on_two_qubits(protocol, method, inputs):
    used = reich.usage(qassay.gate("qft:2"), method, 0)
    assert used.inputs == reich.paper_inputs(protocol, 2) == inputs
    assert used.shots <= reich.paper_bound(protocol, 2, is_clifford=False)


def test_lidiak_noise_leaves_a_small_distance():
    truth = model_state("lptn:16,0", 8)
    assert 1e-6 < truth.distance(lidiak.noisy_fit(truth, 0).state) < 1e-2


def test_lidiak_fidelity_is_the_square_root_of_ours():
    mixed = model_state("ising:1", 3)
    zeros = qassay.MatrixProductOperator([np.reshape([1.0, 0, 0, 1], (1, 4, 1))] * 3)
    assert lidiak.root_fidelity(mixed, zeros) == pytest.approx(math.sqrt(mixed.fidelity(np.eye(8)[0])), 1e-5)


@pytest.mark.study
def test_flammia_and_liu_residual_over_many_states():
    assert flammia_liu.residuals(flammia_liu.haar_trials(300, 0)).std() == pytest.approx(0.018, abs=0.003)


def check_haar(table):
    spread, _, covered, *_ = table.column("qassay")
    assert spread == pytest.approx(1.8, abs=0.55)
    assert covered >= 90


def check_ions(table):
    spread, covered, shots, _, minutes, their_minutes = table.column("flammia-liu")
    assert spread == pytest.approx(1.2, abs=0.4)
    assert shots == pytest.approx(99_000, rel=0.05)
    assert min(covered, table.column("auto")[1]) >= 80
    assert table.column("auto")[4] < minutes < their_minutes < 80


def check_gates(costs, growth):
    assert all(row["inputs used"] <= (row["paper's inputs"] or math.inf) for row in records(costs))
    assert growth.column("qassay") == pytest.approx(growth.column("paper"), rel=0.25)


def check_exact(table):
    assert all(row["D"] < float(row["paper's D"].removeprefix("below ")) for row in records(table))


def check_strings(counts, powers):
    assert all(row["strings"] < row["3^N"] for row in records(counts))
    assert powers.column("qassay") == pytest.approx(powers.column("paper"), abs=0.4)


def check_noisy(table, _):
    assert max(table.column("mean D")) < 0.02


def check_refined(table):
    thermal, random = (row for row in records(table) if row["stage"] == "refined")
    assert thermal["D"] < 0.005
    assert random["D"] < 0.001
    assert float(thermal["F, %"]) > 99.6
    assert float(random["F, %"]) > 99.98


CHECKS = {
    "flammia-liu-fig1": check_haar,
    "flammia-liu-ions": check_ions,
    "reich-table1": check_gates,
    "reich-table2": check_gates,
    "lidiak-fig3": check_exact,
    "lidiak-fig4": check_strings,
    "lidiak-fig5": check_noisy,
    "lidiak-fig6": check_refined,
}


@pytest.mark.study
@pytest.mark.parametrize("name", NAMES)
def test_every_quick_form(name):
    result = reproduce(name)
    json.dumps(result.to_dict(), allow_nan=False)
    assert "full form" in " ".join(result.notes) or "quick form" in result.notes[0]
    assert result.summary().startswith(name)
    if name in CHECKS:  # the others are checked by the quick tests above
        CHECKS[name](*result.tables)
