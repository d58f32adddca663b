"""Whatever is wrong with a binary or JSON file, the user gets one of our errors."""

import contextlib
import io
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import qassay

STORED = Path(__file__).parents[1] / "stored" / "format-1"


def mutations(data, count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        place, changed = int(rng.integers(len(data))), bytearray(data)
        changed[place] = rng.choice(list(b"0179-(,'\x00\xff"))
        yield bytes(changed[: place if rng.random() < 0.1 else None])


def archives(path, count):
    """Damage to the container, and to one member inside a sound container."""
    yield from mutations(path.read_bytes(), count)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for victim, content in members.items():
        for changed in mutations(content[:160], count // len(members) + 1):
            with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
                for name, data in (members | {victim: changed + content[160:]}).items():
                    archive.writestr(name, data)
            yield buffer.getvalue()


def survives(path, contents, read):
    refused = 0
    for content in contents:
        path.write_bytes(content)
        refused += 1
        with contextlib.suppress(qassay.QassayError):
            read(path)
            refused -= 1
    assert refused > 10


@pytest.mark.filterwarnings("ignore")
def test_a_saved_state(tmp_path):
    survives(
        tmp_path / "state.npz",
        archives(STORED / "reconstruct/state.npz", 200),
        qassay.MatrixProductOperator.load,
    )


@pytest.mark.filterwarnings("ignore")
def test_an_mps(tmp_path):
    np.savez(tmp_path / "good.npz", *qassay.state("haar:3,1").cores())
    survives(tmp_path / "chain.npz", archives(tmp_path / "good.npz", 200), qassay.state)


def test_own_tests(tmp_path):
    good = json.dumps(["XX", {"basis": "Z 0:0", "passes": ["00", "11"], "weight": 3}]).encode()
    survives(
        tmp_path / "tests.json", mutations(good, 150), lambda path: qassay.verify("bell", tests=path, seed=1)
    )


@pytest.mark.parametrize("name", ["run.json", "target.npz", "rounds/000001.npz", "counts/000001.npz"])
@pytest.mark.parametrize("stored", ["format-1/verify", "format-2/waiting-readout"])
def test_a_run_folder(stored, name, tmp_path):
    run = Path(shutil.copytree(STORED.parent / stored, tmp_path / "run"))
    survives(run / name, mutations((run / name).read_bytes(), 60), lambda _: qassay.analyze(run))
