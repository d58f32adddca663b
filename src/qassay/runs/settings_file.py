"""`settings.csv`, which tells a laboratory what is still to be measured."""

import csv
import hashlib
import io
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from qassay.experiment import Setting
from qassay.experiment.settings import RepeatedSetting
from qassay.support import files
from qassay.targets import inputs

_CONSONANTS = "bcdfghjklmnpqrstvwxz"  # no word or month that a spreadsheet would convert


def run_tag(identity: str) -> str:
    """Letters to start ids with, so that counts for another plan are noticed."""
    return "".join(
        _CONSONANTS[byte % len(_CONSONANTS)] for byte in hashlib.sha256(identity.encode()).digest()[:5]
    )


def round_tag(run: str, settings: Sequence[Setting]) -> str:
    """A later round depends on the counts, so even two runs of one seed need different letters for it."""
    return run_tag("\n".join([run, *(",".join([*each.configuration, str(each.shots)]) for each in settings)]))


def setting_id(tag: str, number: int, since: int) -> str:
    """The rest of a setting that already has some shots gets an id of its own."""
    return f"{tag}-{number + 1}-{since}" if since else f"{tag}-{number + 1}"


def read_id(name: str) -> tuple[str, int, int] | None:
    """The inverse of `setting_id`."""
    found = re.fullmatch(r"([a-z]+)-([0-9]{1,15})(?:-([0-9]{1,15}))?", name)
    return None if found is None else (found[1], int(found[2]) - 1, int(found[3] or 0))


def write_settings(folder: Path, ids: Sequence[str], settings: Sequence[Setting]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    has_twirls = any(isinstance(setting, RepeatedSetting) for setting in settings)
    writer.writerow(["setting", "prepare", "basis", "shots", *["repeats", "twirls"] * has_twirls])
    prepares = {
        prepare: _prepare_cell(folder, prepare) for prepare in {setting.prepare for setting in settings}
    }
    for name, setting in zip(ids, settings, strict=True):
        twirls = [setting.repeats, " ".join(setting.twirls)] if isinstance(setting, RepeatedSetting) else []
        writer.writerow([name, prepares[setting.prepare], setting.basis, setting.shots, *twirls])
    files.write_text(folder / "settings.csv", text.getvalue())


def write_projectors(folder: Path, counting_times: Callable[[], dict[str, float]]) -> None:
    """A table whose counts are to be filled in. It is written once, since people fill in this very file."""
    if not (path := folder / "settings.csv").exists():
        rows = (f"{label},{float(f'{seconds:.3g}'):g},\n" for label, seconds in counting_times().items())
        files.write_text(path, "projection,seconds,count\n" + "".join(rows))


def input_name(circuit: str) -> str:
    return hashlib.sha256(circuit.encode()).hexdigest()[:16]


def _prepare_cell(folder: Path, prepare: str) -> str:
    """An entangled input goes into a file of its own, and the cell holds that file's path."""
    if not inputs.is_circuit(prepare):
        return prepare
    name = f"inputs/{input_name(prepare)}.qasm"
    if not (folder / name).exists():
        files.write_text(folder / name, prepare)
    return name
