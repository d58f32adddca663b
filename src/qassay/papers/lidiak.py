"""Lidiak et al.'s tomography by cross approximation. D is ‖ρ − fit‖² / ‖ρ‖², their Eq. 11."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.stats import linregress

import qassay
from qassay.mixed import MatrixProductOperator, model_state
from qassay.papers.common import each, seeds
from qassay.papers.record import Findings, Row, Table
from qassay.results import Reconstruction

SOURCE = "A. Lidiak et al., arXiv:2207.06397 (2022)"

_EXACT_BOND, _NOISY_BOND = 10, 6
_RELATIVE_NOISE = 0.01
_REPEATS, _BASES = 10**6, 1000  # of Fig. 6

_STRINGS = (
    "The paper's bases are distinct Pauli strings, so strings are counted here too. Ours include those that "
    "check the fit. Many strings share a basis, so a device needs fewer settings than this."
)


def fig3(full: bool, seed: int) -> Findings:
    rows: list[Row] = []
    for label, truth, fit in _exact_fits(full, seed):
        bound = "below 1e-06" if truth.label == "ising:2" else "below 0.01"
        rows.append((label, truth.qubits, bound, _distance(truth, fit), fit.sampled_distance, fit.bond))
    columns = ("state", "qubits", "paper's D", "D", "D_s", "bond")
    notes = [
        _widths_note(full),
        "The figure's image is not available, so the comparison is with the bounds in the text. The text "
        "also says that the bond at T = 2 is 6 to 8, and that D_s, the distance on the sampled strings "
        "alone, is generally well below D.",
        "The random states are new draws from the paper's distribution, and the thermal states come from our "
        "own imaginary-time steps at its bond of 32. Our sweeps start from the identity string and choose "
        "their own truncation, so single values differ from the paper's.",
    ]
    return [Table("Exact expectation values, bond at most 10", columns, tuple(rows))], notes


def fig4(full: bool, seed: int) -> Findings:
    rows: list[Row] = []
    points: dict[str, list[tuple[int, int]]] = {}
    for label, truth, fit in _exact_fits(full, seed):
        assert fit.bond is not None
        qubits = truth.qubits
        rows.append((label, qubits, fit.bond, 4 * qubits * fit.bond**2, fit.settings, 3**qubits))
        if qubits > 8:  # on shorter chains the ends hold most bonds down
            points.setdefault(label, []).append((qubits, fit.settings))
    powers = tuple((label, 1, float(linregress(*np.log(pairs).T).slope)) for label, pairs in points.items())
    columns = ("state", "qubits", "bond χ", "paper's 4Nχ²", "strings", "3^N")
    notes = [
        _widths_note(full),
        "The figure's image is not available. The text says that the count is linear in N, quadratic in the "
        "bond, and far below 3^N for N > 8. Its 4Nχ² counts the parameters as if every bond were the "
        "largest. Smaller bonds lower our count, and entries that a sweep reads but does not keep raise it. "
        "The fitted power passes 1 because the ends of a chain cost less than its middle.",
        _STRINGS,
    ]
    return [
        Table("Pauli strings asked for, bond at most 10", columns, tuple(rows)),
        Table("Power of N, beyond 8 qubits", ("state", "paper", "qassay"), powers),
    ], notes


def fig5(full: bool, seed: int) -> Findings:
    widths, runs = (range(4, 13), 80) if full else (range(4, 13, 2), 20)
    rows: list[Row] = []
    cases = [(name, qubits) for name in ("ising:0.2", f"lptn:16,{seeds(seed, 1)[0]}") for qubits in widths]
    for name, qubits in each("Noisy states", cases):
        truth = model_state(name, qubits)
        exact = qassay.cross_approximate(truth.expectations, qubits, _NOISY_BOND, seed)
        fits = [noisy_fit(truth, own) for own in seeds(seed, runs)]
        figures = np.array([(_distance(truth, fit), fit.sampled_distance, fit.settings) for fit in fits])
        mean, sampled, strings = figures.mean(axis=0).tolist()
        distances = (_distance(truth, exact), mean, float(figures[:, 0].max()), sampled)
        rows.append((_label(name), qubits, *distances, strings, 3**qubits))
    columns = ("state", "qubits", "noiseless D", "mean D", "worst D", "mean D_s", "strings", "3^N")
    claims: list[Row] = []
    for own_rows in (rows[: len(widths)], rows[len(widths) :]):
        label, table = own_rows[0][0], np.array([row[1:] for row in own_rows], float)
        sizes, noiseless, noisy, *_, asked, every = table.T
        raised = f"at {np.count_nonzero(noisy > noiseless)} of {len(widths)} widths"
        losing = sizes[asked >= every].max(initial=0)
        claims += [
            (label, "noise raises D", "yes", raised),
            (label, "D at 12 qubits over D at 8", "slow growth", float(noisy[-1] / noisy[widths.index(8)])),
            (label, "fewer strings than 3^N from N =", 7, int(sizes[sizes > losing].min(initial=13))),
        ]
    notes = [
        "This form averages the paper's 80 runs, at every width from 4 to 12."
        if full
        else "The quick form averages 20 runs at even widths, where the paper averages 80.",
        "The figure's image is not available and the text gives no value of D, so only its statements can be "
        "compared. Each value gets Gaussian noise by their Eq. 17, whose size qassay is not told. Where the "
        "bond of 6 causes most of the error, the noise changes D little.",
        _STRINGS + " The paper's 7 is from its discussion of Fig. 5b.",
    ]
    return [
        Table(f"Relative noise of 0.01, bond at most 6, {runs} runs", columns, tuple(rows)),
        Table("The text's statements", ("state", "statement", "paper", "qassay"), tuple(claims)),
    ], notes


def fig6(full: bool, seed: int) -> Findings:
    # The paper's D after training is its 0.1 over the factors that it states, 20 and 100.
    cases = [
        ("ising:1", ("about 0.1", "about 0.005"), ("above 100", "99.6")),
        (f"lptn:16,{seeds(seed, 1)[0]}", ("about 0.1", "about 0.001"), ("99.7", "99.98")),
    ]
    rows: list[Row] = []
    for name, distances, fidelities in each("States", cases):
        truth = model_state(name, 8)
        device, bond = qassay.Simulator(truth, seed=seed), None if full else _NOISY_BOND
        refined = qassay.reconstruct(
            device, 8, "cross", max_bond=bond, max_shots=_REPEATS * _BASES, seed=seed
        )
        fits = {"cross alone": _parity_fit(truth, seed), "refined": refined}
        for (stage, fit), distance, fidelity in zip(fits.items(), distances, fidelities, strict=True):
            assert fit.state is not None
            ours = f"{100 * root_fidelity(truth, fit.state):.4f}"
            cost = (fit.shots or fit.settings * _REPEATS, fit.bond)
            rows.append((_label(name), stage, distance, _distance(truth, fit), fidelity, ours, *cost))
    columns = ("state", "stage", "paper's D", "D", "paper's F, %", "F, %", "shots", "bond")
    notes = [
        "This form lets held-out shots choose any bond."
        if full
        else "The quick form has the paper's sizes, but holds the refined bond to 6; the full form does not.",
        "The paper spends 10⁶ shots on each of about 1,000 strings. The image of its training curves is not "
        "available, so only their ends are compared. Cross alone gets one parity from 10⁶ shots for each "
        "string that it asks for. It asks for more strings than theirs, and starts from a lower D; the text "
        "gives too little of their run to say how much of that gap the extra strings explain.",
        "The refined fit is a run of its own with 10⁹ shots. Like the paper it uses every marginal of the "
        "counts, but by weighted alternating least squares in place of Adam, with the bond chosen on "
        "held-out shots.",
        "F is the paper's fidelity, the square root of the one that qassay reports elsewhere. Ours is that "
        "of the nearest physical state, so it cannot pass 100%, as their first thermal fit does.",
    ]
    return [Table("8 qubits, with shot noise", columns, tuple(rows))], notes


def noisy_fit(truth: MatrixProductOperator, seed: int) -> Reconstruction:
    """One run of Fig. 5, with the noise of their Eq. 17."""
    rng = np.random.default_rng([seed, 1])
    deviation = _RELATIVE_NOISE * math.sqrt(truth.purity() / 2**truth.qubits)

    def measured(codes: np.ndarray) -> np.ndarray:
        return np.asarray(truth.expectations(codes) + rng.normal(0, deviation, len(codes)))

    return qassay.cross_approximate(measured, truth.qubits, _NOISY_BOND, seed)


def root_fidelity(first: MatrixProductOperator, second: MatrixProductOperator) -> float:
    """tr √(√ρ σ √ρ), as the trace norm of √ρ √σ, which is the stabler form."""
    roots = []
    for state in (first, second):
        values, vectors = np.linalg.eigh(state.density_matrix())
        roots.append((vectors * np.sqrt(values.clip(0))) @ vectors.conj().T)
    return float(np.linalg.norm(roots[0] @ roots[1], "nuc"))


def _parity_fit(truth: MatrixProductOperator, seed: int) -> Reconstruction:
    rng = np.random.default_rng([seed, 1])

    def measured(codes: np.ndarray) -> np.ndarray:
        even = rng.binomial(_REPEATS, np.clip((1 + truth.expectations(codes)) / 2, 0, 1))
        return np.asarray(2 * even / _REPEATS - 1)

    return qassay.cross_approximate(measured, truth.qubits, _NOISY_BOND, seed)


def _exact_fits(full: bool, seed: int) -> Iterator[tuple[str, MatrixProductOperator, Reconstruction]]:
    own = seeds(seed, 1)[0]
    names = ("ising:2", "ising:0.2", f"lptn:16,{own}", f"lptn:36,{own}")
    widths: Sequence[int] = range(4, 41, 4) if full else (10, 20, 40)
    for name, qubits in each("States", [(name, qubits) for name in names for qubits in widths]):
        truth = model_state(name, qubits)
        yield _label(name), truth, qassay.cross_approximate(truth.expectations, qubits, _EXACT_BOND, seed)


def _widths_note(full: bool) -> str:
    if full:
        return "This form takes every fourth width up to the paper's 40 qubits."
    return "The quick form takes three widths up to the paper's 40 qubits, and the full form every fourth."


def _label(name: str) -> str:
    kind, _, size = name.partition(",")[0].partition(":")
    return f"Ising, T = {size}" if kind == "ising" else f"random, χ = {size}"


def _distance(truth: MatrixProductOperator, fit: Reconstruction) -> float:
    assert fit.state is not None
    return truth.distance(fit.state)
