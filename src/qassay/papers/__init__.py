"""The published figures and tables, recomputed. The command line lists them, so this imports no NumPy."""

from importlib import import_module

from qassay.errors import InputError
from qassay.papers.record import Reproduction, Table

__all__ = ["NAMES", "Reproduction", "Table", "reproduce"]

NAMES = {
    "flammia-liu-fig1": "error and copies of direct fidelity estimation on random 8-qubit states",
    "flammia-liu-ions": "time to estimate the fidelity of an 8-ion W state",
    "reich-table1": "inputs, settings and experiments of three protocols for a general gate",
    "reich-table2": "the same three protocols for a Clifford gate",
    "pallister-fig1": "copies to verify a two-qubit state, against its entanglement",
    "pallister-fig2": "copies to verify a two-qubit state, against the infidelity",
    "lidiak-fig3": "cross approximation from exact expectation values",
    "lidiak-fig4": "measurement bases that cross approximation asks for",
    "lidiak-fig5": "cross approximation under statistical noise",
    "lidiak-fig6": "refining a noisy reconstruction by fitting its data",
}


def reproduce(name: str, *, full: bool = False, seed: int = 0) -> Reproduction:
    """Recompute one of `NAMES`: in under a minute, or with `full` at the paper's sizes."""
    if not isinstance(name, str) or name not in NAMES:
        raise InputError(f"There is no reproduction named {name!r}. Choose from {', '.join(NAMES)}.")
    from qassay.support.arguments import whole

    seed = whole("seed", seed, 0, 2**128)
    # A name is a paper's module and a function in it.
    paper, _, figure = name.replace("-", "_").rpartition("_")
    tables, notes = getattr(module := import_module(f"qassay.papers.{paper}"), figure)(bool(full), seed)
    return Reproduction(name, NAMES[name], module.SOURCE, bool(full), seed, tuple(tables), tuple(notes))
