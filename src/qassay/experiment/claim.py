"""The options of `verify`."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args

from qassay.errors import InputError
from qassay.experiment.options import CountsOptions, Guarantee
from qassay.limits import MAX_TESTS, MAX_TESTS_BYTES
from qassay.support.arguments import one_of, real

VerifyMethod = Literal["auto", "stabilizers", "generators", "light-cone"]
TEST_FORM = 'Write a test as a signed Pauli such as "-YY", or as {"basis": "ZZ", "passes": ["00", "11"]}.'


@dataclass(kw_only=True)
class Claim(Guarantee):
    fidelity: float = 0.99
    expect: float | None = None
    tests: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("The method of verify", self.method, get_args(VerifyMethod))
        self.fidelity = real("fidelity", self.fidelity, 0, 1, "0.99", closed=True)
        if self.readout and (self.in_order or self.tests is not None or self.method != "auto"):
            raise InputError(
                "A test that passes or fails cannot be corrected, so readout verifies from scores. Leave "
                "method, tests and in_order out."
            )
        if self.expect is not None:
            example = f"{(1 + self.fidelity) / 2:g}"
            self.expect = 1.0 if self.expect == 1 else real("expect", self.expect, self.fidelity, 1, example)
        if self.tests is not None:
            self.tests = plain_tests(self.tests)
            if self.method != "auto":
                raise InputError("Give either your own tests or a method, not both.")

    @property
    def room(self) -> float:
        """Between the threshold and the fidelity that should be accepted."""
        return (self.expect or 1.0) - self.fidelity

    def rejection(self, has_tests: bool) -> str:
        """What a rejection does and does not say."""
        text = f"Rejected means not verified. It does not prove that the fidelity is below {self.fidelity:g}."
        if self.expect is not None:
            return text
        chance = (
            "is sure to pass" if has_tests else f"is promised to pass, with probability {self.confidence:g}"
        )
        return f"{text} Only a perfect device {chance}; set expect to the fidelity that you expect."


@dataclass(kw_only=True)
class CountsClaim(Claim, CountsOptions):
    """The options of `verify` with counts."""


def plain_tests(source: Any) -> list[Any]:
    """The tests as JSON values, from a list or from the path of a JSON file."""
    try:
        if isinstance(source, str | os.PathLike):
            if not Path(source).is_file() or Path(source).stat().st_size > MAX_TESTS_BYTES:
                raise InputError(
                    f"{source} must be a JSON file of at most {MAX_TESTS_BYTES >> 20} MiB. Check the path."
                )
            tests = json.loads(Path(source).read_bytes())
        else:
            tests = json.loads(json.dumps(source, default=lambda value: sorted(value)))
    except InputError:
        raise
    except (OSError, ValueError, TypeError, RecursionError) as error:
        raise InputError(f"The tests cannot be read ({error}). Give a JSON list. {TEST_FORM}") from error
    if not isinstance(tests, list) or not 0 < len(tests) <= MAX_TESTS:
        raise InputError(f"The tests must be a list of 1 to {MAX_TESTS:,}. {TEST_FORM}")
    return tests
