"""From Bloch vectors to the text of settings, and back. Only the text is the design."""

from collections.abc import Sequence

import numpy as np

from qassay.algebra.frames.free_frame import FreeFrame
from qassay.experiment import axes


def written(sites: np.ndarray, inputs: int, decimals: int) -> tuple[list[str] | None, list[str]]:
    """The inputs, for a gate, and the bases, from (settings, sites, 3) directions with the inputs first."""
    pairs = np.stack(axes.angles(sites), axis=-1).tolist()
    rows = [[f"{theta:.{decimals}f}:{phi:.{decimals}f}" for theta, phi in row] for row in pairs]
    prepares = [" ".join(row[:inputs]) for row in rows] if inputs else None
    return prepares, [" ".join(row[inputs:]) for row in rows]


def sites_of(prepares: Sequence[str] | None, directions: np.ndarray) -> np.ndarray:
    """Any inputs' directions, before those of the axes."""
    if not (prepares and prepares[0]):
        return directions
    return np.concatenate([axes.input_directions(prepares), directions], axis=1)


def frame_of(prepares: Sequence[str], directions: np.ndarray) -> FreeFrame:
    sites = sites_of(prepares, directions)
    return FreeFrame(sites, sites.shape[1] - directions.shape[1])
