import numpy as np
import pytest
from reference import probabilities

import qassay
from qassay.algebra import paulis
from qassay.algebra.purified import chains
from qassay.algebra.purified.descent import ChainLoss
from qassay.algebra.purified.strings import StringLoss
from qassay.algebra.purified.windows import WindowLoss, tallied
from qassay.algebra.tensors import predictions

QUBITS = 7
EFFECTS = np.array([(np.eye(4)[0] + sign * np.eye(4)[code]) / 2 for code in (1, 2, 3) for sign in (1, -1)])
RNG = np.random.default_rng(0)
SYMBOLS, COUNTS = RNG.integers(6, size=(60, QUBITS), dtype=np.uint8), RNG.integers(1, 4, 60).astype(float)
FREE, DIRECTION = RNG.normal(size=(2, QUBITS, 3, 2, 2, 3, 2)) @ [1, 1j]
STATE = qassay.MatrixProductOperator(chains.to_mpo(chains.normalised(FREE)[0]))


def loss_of(term):
    return ChainLoss([term], np.tile(EFFECTS, (QUBITS, 1, 1)), COUNTS.sum())


def windows(width):
    return WindowLoss(tallied(SYMBOLS, COUNTS, 6, width), 6, width)


def dense_loss(sites):
    rho, total = STATE.reduced(sites), 0
    for row, count in zip(SYMBOLS[:, sites], COUNTS, strict=True):
        chances = probabilities(rho, "".join("XYZ"[symbol // 2] for symbol in row))
        total -= count * np.log(chances[int("".join(str(symbol % 2) for symbol in row), 2)])
    return total


def test_any_chain_is_a_state():
    assert np.linalg.eigvalsh(STATE.reduced(range(QUBITS)))[0] > -1e-12


def test_the_losses_are_those_of_the_density_matrix():
    whole = dense_loss(range(QUBITS))
    assert loss_of(windows(QUBITS))(FREE)[0] == pytest.approx(whole)
    assert loss_of(StringLoss(SYMBOLS, COUNTS, 6))(FREE)[0] == pytest.approx(
        whole - COUNTS.sum() * QUBITS * np.log(2)
    )
    conditional = sum(dense_loss(range(k, k + 5)) for k in range(3)) - sum(
        dense_loss(range(k, k + 4)) for k in (1, 2)
    )
    assert loss_of(windows(5))(FREE)[0] == pytest.approx(conditional)


@pytest.mark.parametrize("term", [StringLoss(SYMBOLS, COUNTS, 6), windows(2), windows(5), windows(QUBITS)])
def test_the_gradient_matches_finite_differences(term):
    loss, step = loss_of(term), 1e-6 * DIRECTION
    change = (loss(FREE + step)[0] - loss(FREE - step)[0]) / 2
    assert np.vdot(loss(FREE)[1], step).real == pytest.approx(change, rel=1e-5)


def test_growing_a_chain_keeps_its_state():
    chain, target = chains.normalised(FREE)[0], qassay.state("haar:5,2")
    for grown in (chains.with_wire(chain), chains.padded(chain, 5, 4, 0.0, RNG)):
        assert STATE.distance(qassay.MatrixProductOperator(chains.to_mpo(grown))) < 1e-12
    pure = chains.padded(chains.from_pure(target.cores(), 4), 4, 2, 0.0, RNG)
    assert qassay.MatrixProductOperator(chains.to_mpo(pure)).fidelity(target) == pytest.approx(1)


def test_the_parities_of_a_block():
    basis, sites = np.array([2, 1, 3, 2, 0, 1, 2], np.uint8), np.array([0, 1, 4, 5, 6])
    strings = np.zeros((32, QUBITS), np.uint8)
    strings[:, sites] = paulis.to_digits(np.arange(32), 2, 5) * basis[sites]
    assert predictions.parities(STATE.cores, basis, sites) == pytest.approx(STATE.expectations(strings))
