"""The records of format 1, in which a round held one flat dictionary of notes."""

from dataclasses import replace

import numpy as np

from qassay.experiment import Analysis, Round, Scorer, Setting
from qassay.experiment.contradictions import Contradiction
from qassay.protocols.estimate.bets import Bets
from qassay.protocols.estimate.exact import Look
from qassay.protocols.estimate.flammia_liu import Margin
from qassay.protocols.reconstruct.bundles import Bundle
from qassay.protocols.reconstruct.schemes import Fitting
from qassay.protocols.verify.by_tests import Acceptance
from qassay.runs.records import Part, Ticket
from qassay.support.files import unpack_texts
from qassay.support.records import Arrays, within

# The note that only one kind of analysis had.
_ANALYSES: dict[str, type[Analysis]] = {
    "bets": Bets,
    "shape": Look,
    "margin": Margin,
    "gap": Acceptance,
    "held_out_seed": Fitting,
}


def round_of(arrays: Arrays) -> Round:
    texts = unpack_texts(arrays["prepare"]), unpack_texts(arrays["basis"])
    return _noted(tuple(map(Setting, *texts, arrays["shots"].tolist())), within(arrays, "note"))


def _noted(settings: tuple[Setting, ...], notes: dict[str, np.ndarray]) -> Round:
    if bundled := notes.keys() & {"fit", "check"}:
        parts = {name: _noted(settings[slice(*notes[name])], within(notes, name)) for name in bundled}
        return Round(settings, analysis=Bundle(**parts))
    # Most notes have the name of their field. The flags were only ever noted when true.
    fields = {"holds_pooled": np.array(False), "sorts_rows": np.array(False)} | notes
    for name, note in notes.items():
        if name.startswith("hedge_"):
            fields[f"recalculation.{name[6:]}"] = fields[f"recalculation.stakes.{name[6:]}"] = note
    fields["is_last"] = notes.get("last", np.array(True))
    scoring = np.array("terms") if "term" in notes else notes.get("scoring")
    analysis = next((kind for note, kind in _ANALYSES.items() if note in notes), None)
    return Round(
        settings,
        scorer=None if scoring is None else Scorer.from_arrays(fields | {"kind": scoring}),
        sampling="terms" if "term" in notes else "shared" if notes.get("sampling") == "shared" else "fresh",
        analysis=None if analysis is None else analysis.from_arrays(fields),
        method=str(notes.get("estimator", notes.get("strategy", ""))),
        blocks=np.arange(len(settings)) if notes.get("in_order") else None,
    )


def part_of(arrays: Arrays) -> Part:
    part = Part.from_arrays({**arrays, **{f"counts.{name}": array for name, array in arrays.items()}})
    found = zip(arrays.get("contradictions", ()), arrays.get("contradiction_sizes", ()), strict=True)
    kept, discarded = arrays["selection"].tolist()
    contradictions = tuple(Contradiction(str(text), float(size)) for text, size in found)
    return replace(part, kept=kept, discarded=discarded, contradictions=contradictions)


def ticket_of(arrays: Arrays, device: str | None) -> Ticket:
    job_id = str(arrays["job_id"]) or None
    is_remote = job_id is not None or str(device).startswith("qiskit ibm_")
    return replace(
        Ticket.from_arrays(arrays), job_id=job_id, at_stake=bool(arrays.get("at_stake", is_remote))
    )
