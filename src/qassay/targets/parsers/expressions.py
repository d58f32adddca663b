"""Arithmetic as people type it, on numbers and kets: `3pi/4`, or `(|01> - i|10>)/sqrt(2)`."""

import cmath
import math
import re
from collections.abc import Callable

from qassay import limits
from qassay.errors import InputError, LimitError

Terms = dict[str, complex]  # each ket's label with its amplitude. A plain number has the empty label

_MOST_TERMS = 4096
_DEGREE = math.pi / 180
_CONSTANTS = {
    "pi": math.pi,
    "π": math.pi,
    "i": 1j,
    "j": 1j,
    "e": math.e,
    "deg": _DEGREE,
    "°": _DEGREE,
    "rad": 1,
}
_FUNCTIONS: dict[str, Callable[[complex], complex]] = {
    "sqrt": cmath.sqrt,
    "√": cmath.sqrt,
    "exp": cmath.exp,
    "cos": cmath.cos,
    "sin": cmath.sin,
}
_CLOSING = {"(": ")", "{": "}", "[": "]"}
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?"
_TOKEN = re.compile(rf"\|[^|>]*>|{_NUMBER}|{'|'.join([*_FUNCTIONS, *_CONSTANTS])}|\S")
_SPELLINGS = str.maketrans("−–⟩〉∣·×⊗", "-->>|***")


def evaluated(text: str) -> Terms:
    """Factors side by side are multiplied, from left to right, so `1/2|0>` is half of `|0>`."""
    reader = _Reader(text)
    try:
        terms = reader.sum(0)
    except (ZeroDivisionError, OverflowError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise reader.refusal("it has no finite value") from None
    if reader.next:
        raise reader.refusal(f"{reader.next!r} was not expected")
    if not all(map(cmath.isfinite, terms.values())):
        raise reader.refusal("it has no finite value")
    return terms


def angle(text: str) -> float:
    """In radians."""
    terms = evaluated(text)
    if terms.keys() != {""} or terms[""].imag:
        raise InputError(f"{text[:60]!r} is not a real number. Write an angle such as 0.5, pi/2 or 90deg.")
    return terms[""].real


class _Reader:
    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = _TOKEN.findall(text.translate(_SPELLINGS).lower().replace("**", "^"))[::-1]

    @property
    def next(self) -> str:
        return str(self._tokens[-1]) if self._tokens else ""

    def _take(self, *wanted: str) -> str:
        return str(self._tokens.pop()) if self.next in wanted else ""

    def refusal(self, why: str) -> InputError:
        return InputError(
            f"{self._text[:60]!r} cannot be read: {why}. Write, for example, 3pi/4 for an angle, or "
            "|01> - i|10> for a state."
        )

    def sum(self, depth: int) -> Terms:
        total: Terms = {}
        while not total or self.next in ("+", "-"):
            for label, amplitude in self._product(depth).items():
                total[label] = total.get(label, 0) + amplitude
        return total

    def _product(self, depth: int) -> Terms:
        product, was_divided = self._factor(depth), False
        while self.next not in ("", "+", "-", *_CLOSING.values()):
            if was_divided and self.next in ("pi", "π"):
                raise self.refusal("pi may be above or below the line, so it needs brackets")
            was_divided = self._take("*", "/") == "/"
            factor = self._factor(depth)
            if was_divided:
                factor = {"": 1 / self._number(factor)}
            if len(product) * len(factor) > _MOST_TERMS:
                raise LimitError(
                    f"The state has over {_MOST_TERMS:,} terms. Give it as an array or a circuit."
                )
            product = {a + b: x * y for a, x in product.items() for b, y in factor.items()}
        return product

    def _factor(self, depth: int) -> Terms:
        limits.check_nesting(depth)
        if sign := self._take("+", "-"):
            return {label: -each if sign == "-" else each for label, each in self._factor(depth + 1).items()}
        base = self._atom(depth)
        if not self._take("^"):
            return base
        exponent = self._number(self._factor(depth + 1))
        if self.next not in ("", "+", "-", "*", "/", *_CLOSING.values()) and self.next[0] != "|":
            raise self.refusal("the exponent needs brackets")
        return {"": self._number(base) ** exponent}

    def _atom(self, depth: int) -> Terms:
        limits.check_nesting(depth)
        if not (token := self._take(self.next) if self.next else ""):
            raise self.refusal("it ends too soon")
        if token in _CLOSING:
            inner = self.sum(depth + 1)
            if not self._take(_CLOSING[token]):
                raise self.refusal(f"a {_CLOSING[token]} is missing")
            return inner
        if token in _FUNCTIONS:
            # Adding 0 clears a negative zero, which would put a root on the other branch.
            return {"": _FUNCTIONS[token](self._number(self._atom(depth + 1)) + 0j)}
        if token in _CONSTANTS:
            return {"": complex(_CONSTANTS[token])}
        if re.fullmatch(_NUMBER, token):
            return {"": complex(float(token))}
        if token[0] == "|" and (label := re.sub(r"[\s,|>]", "", token)):
            return {label: 1 + 0j}
        raise self.refusal(f"{token[:20]!r} was not expected")

    def _number(self, terms: Terms) -> complex:
        if terms.keys() != {""}:
            raise self.refusal("a ket stands where a number must")
        return terms[""]
