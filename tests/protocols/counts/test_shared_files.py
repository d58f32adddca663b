"""Counts in the shapes that laboratories and SDKs save give their true fidelity, from the command line."""

import json
import re

import pytest
from reference import holds

from qassay.cli import main

TWO, THREE = 0.8786, 0.8954
FILES = [
    ("photon-16-projections", "counts.csv", "", TWO),
    ("photon-16-projections", "matrix.txt", "", TWO),
    ("photon-16-projections", "as-bases.csv", "--format projectors", TWO),
    ("photon-36-rates-times", "counts.csv", "", TWO),
    ("photon-36-rates-times", "as-bases.csv", "", TWO),
    ("photon-36-rates-times", "records.json", "", TWO),
    ("photon-accidentals", "counts.csv", "", TWO),
    ("qiskit-result", "counts.json", "", THREE),
    ("qiskit-result", "get-counts.json", "--bit-order last", THREE),
    ("qiskit-experiments-state", "counts.json", "", THREE),
    ("qiskit-experiments-process", "counts.json", "--gate", 0.9063),
    ("braket-results", ".", "", TWO),
    ("ionq-decimal", "counts.json", "--format ionq --shots-per-setting 400", THREE),
    ("ionq-decimal", "histogram.json", "--format ionq", THREE),
    ("cirq-result", "counts.json", "", TWO),
    ("shot-lists", "arrays.json", "", TWO),
    ("shot-lists", "registers.json", "--bit-order last", TWO),
    ("shot-lists", "memory.json", "--bit-order last", TWO),
    ("wide-table", "counts.csv", "", TWO),
    ("wide-table", "dict-cells.csv", "", TWO),
    ("json-with-metadata", "counts.json", "", TWO),
    ("shadows", "pairs.txt", "", THREE),
    ("shadows", "shadow.npz", "", THREE),
    ("shadows", "samples.txt bases.txt", "", THREE),
    ("wide-shadows", "counts.csv", "--drawn pauli", 0.8844),
    ("pauli-expectations", "counts.csv", "", TWO),
    ("several-experiments", "counts.csv", "--select delay_us=0", TWO),
    ("several-experiments", "counts.csv", "--select delay_us=20", 0.6358),
    ("spare-qubits", "counts.csv", "--measured 1,3", TWO),
    ("spare-qubits", "whole.csv", "--measured 1,3", TWO),
    ("leakage-loss", "counts.csv", "--leakage fail", 0.8347),
    ("leakage-loss", "counts.csv", "--leakage discard", TWO),
    ("wide-ghz-phase", "counts.csv", "", 0.9),
]


@pytest.mark.parametrize(("folder", "files", "flags", "truth"), FILES)
def test_the_interval_holds_the_truth(shared, monkeypatch, capsys, folder, files, flags, truth):
    monkeypatch.chdir(shared / "files" / folder)
    assert main(["estimate", "target.qasm", "--json", "--counts", *files.split(), *flags.split()]) == 0
    result = json.loads(capsys.readouterr().out)
    low, high = result.get("interval") or result["process_interval"]
    assert holds((low, high), truth)
    assert high - low < (0.7 if folder == "wide-shadows" else 0.125)
    assert result["contradiction"] is None


@pytest.mark.parametrize(
    ("target", "file", "cause"),
    [
        ("target.qasm", "photon-16-projections/as-bases.csv", "unmeasured outcomes.*--format projectors"),
        ("bell", "photon-16-projections/separable-as-bases.csv", "unmeasured outcomes.*--format projectors"),
        ("target.qasm", "ionq-decimal/counts.json", "--shots-per-setting"),
        ("target.qasm", "ionq-decimal/histogram.json", "--format ionq"),
        ("target.qasm", "shot-lists/registers.json", "--bit-order last"),
        ("target.qasm", "several-experiments/counts.csv", "--select delay_us=0"),
        ("target.qasm", "spare-qubits/counts.csv", "--measured"),
        ("target.qasm", "spare-qubits/whole.csv", "--measured"),
        ("target.qasm", "leakage-loss/counts.csv", "--leakage fail"),
    ],
)
def test_a_refusal_names_the_flag(shared, monkeypatch, capsys, target, file, cause):
    monkeypatch.chdir((path := shared / "files" / file).parent)
    assert main(["estimate", target, "--counts", path.name]) == 2
    assert re.search(cause, capsys.readouterr().err)
