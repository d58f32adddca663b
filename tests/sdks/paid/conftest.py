import socket

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    def refuse(*_, **__):
        raise AssertionError("A test must contact nobody, and look for no credentials.")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr("botocore.session.Session.get_credentials", refuse)


@pytest.fixture(autouse=True)
def seeded_simulators(monkeypatch):
    """Braket's simulators take no seed."""
    make, seeds = np.random.default_rng, iter(range(4 * 10**6, 10**7))
    monkeypatch.setattr(
        np.random, "default_rng", lambda seed=None: make(next(seeds) if seed is None else seed)
    )
