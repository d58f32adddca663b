"""A source of photons behind polarisers, by dense linear algebra."""

import itertools

import numpy as np
from reference import kron

KETS = {"H": [1, 0], "V": [0, 1], "D": [1, 1], "A": [1, -1], "R": [1, 1j], "L": [1, -1j]}


def labels(letters, photons):
    return ["".join(each) for each in itertools.product(letters, repeat=photons)]


def chance(rho, projection):
    """For a label such as HD, or a ket for each photon."""
    ket = kron(*(np.array(KETS[each] if isinstance(each, str) else each) for each in projection))
    return max(np.vdot(ket, rho @ ket).real / np.vdot(ket, ket).real, 0)


def counted(rho, projections, brightness, rng, seconds=1.0, accidentals=0.0):
    """Records with the columns that differ from their defaults."""
    seconds, accidentals = (np.broadcast_to(each, len(projections)) for each in (seconds, accidentals))
    counts = rng.poisson(brightness * seconds * [chance(rho, each) for each in projections] + accidentals)
    return [
        {"projection": projection, "count": int(count)}
        | ({"seconds": time} if np.ptp(seconds) else {})
        | ({"accidentals": extra} if accidentals.any() else {})
        for projection, count, time, extra in zip(projections, counts, seconds, accidentals, strict=True)
    ]
