"""A record comes back from its arrays as it was."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pytest

import qassay
from qassay.support import files
from qassay.support.records import Stored


@dataclass(frozen=True)
class Leaf(Stored, kind="test-leaf"):
    size: float


@dataclass(frozen=True)
class Flower(Leaf, kind="test-flower"):
    colour: Literal["red", "blue"] = "red"


@dataclass(frozen=True)
class Plant(Stored, kind="test-plant"):
    name: str
    seed: int
    ends: tuple[float, float]
    top: Leaf | None = None
    leaves: tuple[Leaf, ...] = ()
    is_tall: bool = False


@pytest.mark.parametrize(
    "plant",
    [
        Plant("", 0, (0.1, -np.inf)),
        Plant("bare", 1, ()),
        Plant(
            "größer", 2**63 - 1, (1 / 3, 2.0), Flower(0.5, "blue"), (*map(Leaf, range(11)), Flower(2.0)), True
        ),
    ],
)
def test_a_record_survives_a_file(plant, tmp_path):
    files.write_arrays(tmp_path / "plant.npz", plant.to_arrays())
    assert Plant.from_arrays(files.read_arrays(tmp_path / "plant.npz")) == plant


def test_a_field_that_is_newer_than_the_file_gets_its_default():
    assert Flower.from_arrays({"size": np.array(2.0)}) == Flower(2.0, "red")


@pytest.mark.parametrize(
    "change", [{"kind": "test-leaf"}, {"kind": "weed"}, {"colour": "green"}, {"size": "big"}]
)
def test_damage_is_reported(change, tmp_path):
    arrays = Flower(1.0).to_arrays() | {name: np.array(value) for name, value in change.items()}
    with pytest.raises(qassay.InputError, match="damaged"), files.reading(tmp_path):
        Flower.from_arrays(arrays)


def test_a_kind_cannot_be_used_twice():
    with pytest.raises(TypeError, match="test-leaf"):

        class Twin(Stored, kind="test-leaf"):
            pass


def test_what_would_come_back_changed_is_not_written():
    class Undeclared(Leaf, kind="test-undeclared"):
        extra = 1

    for record in (Undeclared(1.0), Flower(1.0, None)):
        with pytest.raises(TypeError):
            record.to_arrays()
