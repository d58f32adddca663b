"""Devices whose state changes from shot to shot, from dense linear algebra. They record every fidelity."""

from functools import cache

import numpy as np
from reference import depolarized, fidelity, kron, probabilities, projector


class Changing:
    """Each shot measures one of some states. `choose` gives their indices from the shots' numbers."""

    def __init__(self, vector, states, choose, seed):
        self.states, self.choose, self.rng = states, choose, np.random.default_rng([seed, 17])
        self.levels, self.fidelities = np.array([fidelity(vector, state) for state in states]), []
        self.table = cache(
            lambda basis: np.array([probabilities(each, basis) for each in states]).cumsum(axis=1)
        )
        self.qubits = len(vector).bit_length() - 1

    def reset(self, seed, choose=None):
        """Start again, keeping the tables."""
        self.rng, self.fidelities, self.choose = np.random.default_rng([seed, 17]), [], choose or self.choose
        return self

    def mean(self, last=None):
        return np.mean(self.fidelities[-(last or len(self.fidelities)) :])

    def __call__(self, settings):
        shots = np.array([setting.shots for setting in settings])
        bases, which = np.unique([setting.basis for setting in settings], return_inverse=True)
        outcomes = self.outcomes(
            np.array([self.table(str(basis)) for basis in bases]), np.repeat(which, shots)
        )
        bits = outcomes[:, None] >> np.arange(self.qubits)[::-1] & 1
        return np.split(bits, shots.cumsum()[:-1])

    def outcomes(self, tables, which):
        chosen = self.choose(len(self.fidelities) + np.arange(len(which)), self.rng)
        self.fidelities += self.levels[chosen].tolist()
        return (tables[which, chosen, :-1] < self.rng.random((len(which), 1))).sum(axis=1)


class Gambling(Changing):
    """Noisy, until it has passed more tests than it deserved. Then it turns perfect, to keep its luck."""

    def reset(self, seed, choose=None):
        self.lead = self.variance = 0.0
        return super().reset(seed)

    def outcomes(self, tables, which):
        chances = np.diff(tables, prepend=0)
        passes = chances[:, 0] > 1e-9
        rates, outcomes = (chances * passes[:, None]).sum(axis=2).tolist(), []
        for basis, draw in zip(which.tolist(), self.rng.random(len(which)).tolist(), strict=True):
            state = 0 if self.lead > 1.5 * np.sqrt(self.variance + 9) else 1
            outcomes.append(int(tables[basis, state, :-1].searchsorted(draw)))
            self.lead += passes[basis, outcomes[-1]] - rates[basis][state]
            self.variance += rates[basis][state] * (1 - rates[basis][state])
            self.fidelities.append(self.levels[state])
        return np.array(outcomes)


def between(vector, start, end):
    """Depolarized states of about two infidelities."""
    return [depolarized(projector(vector), loss / 0.75 / np.log2(len(vector))) for loss in (start, end)]


def scenario(name, vector, over):
    """A function from a seed to a fresh device, which drifts over about so many shots."""
    if name in ("falling", "rising"):
        ends = between(vector, 0.05, 0.15)[:: 1 if name == "falling" else -1]
        return Changing(
            vector, ends, lambda now, rng: (rng.random(len(now)) < now / over).astype(int), 0
        ).reset
    if name == "gambling":
        return Gambling(vector, between(vector, 0, 0.15), None, 0).reset
    if name == "jump":
        # A phase error spares some settings, so it matters which of them came before the jump.
        device = Changing(vector, turned(vector, [0, 0.55]), None, 0)
        return lambda seed: device.reset(
            seed, lambda now, _: (now > over * (0.1 + seed * 0.618 % 0.8)).astype(int)
        )
    angles = np.linspace(-1.2, 1.2, 49)
    device = Changing(vector, turned(vector, angles), None, 0)

    def wandering(seed):
        walk = np.random.default_rng([seed, 5]).normal(0, 0.5 / np.sqrt(100), 5000).cumsum()
        places = np.abs(walk[:, None] - angles).argmin(axis=1)
        return device.reset(seed, lambda now, _: places[np.minimum(100 * now // over, 4999)])

    return wandering


def turned(vector, angles):
    """Slightly depolarized, with a phase on qubit 0."""
    rho = between(vector, 0.03, 0.03)[0]
    turns = [kron(np.diag([1, np.exp(1j * angle)]), np.eye(len(vector) // 2)) for angle in angles]
    return [turn @ rho @ turn.conj().T for turn in turns]
