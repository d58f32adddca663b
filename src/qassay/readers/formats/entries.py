"""One record: a setting with all its results, a Pauli string with its mean, or a projector with its count."""

import math
from collections.abc import Mapping
from typing import Any

from qassay.errors import InputError
from qassay.experiment import axes
from qassay.readers import formats, literals
from qassay.readers.table import cells, corrections, derived, headings, labels, projections
from qassay.readers.table.builder import TableBuilder

_NOISIER = 2  # times the shot noise, past which a stated error shows that the mean is not a plain one
_ROUNDED = (
    "Some counts could not be recovered exactly, since the numbers were rounded. The interval does not cover "
    "that, so save them with all their digits."
)


def is_label(cell: Any) -> bool:
    return labels.looks_like_basis(cell) or projections.is_label(cell)


def read(record: Mapping[Any, Any], builder: TableBuilder) -> None:
    if builder.selection.keeps(record):
        _Entry(record, builder).read()


class _Entry:
    """Each way of reading takes the fields that it needs, and the rest become spare columns."""

    def __init__(self, record: Mapping[Any, Any], builder: TableBuilder) -> None:
        self._rest, self._keys, self._builder = dict(record), headings.by_role(record), builder

    def _peek(self, role: str) -> Any:
        return self._rest.get(self._keys[role]) if role in self._keys else None

    def _take(self, *roles: str) -> dict[str, Any]:
        return {role: self._rest.pop(self._keys[role]) for role in roles if role in self._keys}

    def read(self) -> None:
        keys = self._keys
        amount = next((role for role in ("count", "probability", "rate") if role in keys), None)
        if cells.is_container(self._peek("outcome")) and amount is None:
            return self._result("outcome")
        if amount and _is_result(self._peek(amount)):
            return self._result(amount)
        if "outcome" in keys and amount:
            return self._outcome(amount)
        if amount in ("count", "rate") and (projection := self._projection()) is not None:
            return self._projector(projection, amount)
        if sum(headings.outcome(key) is not None for key in self._rest) > 1:
            return self._columns()
        if "mean" in keys:
            return self._mean()

        raise InputError(
            "Give every entry an outcome and its count, or all its counts, or a projection such as HV and "
            "its count. The angles of wave plates will not do, since laboratories differ in their "
            "conventions."
        )

    def _result(self, role: str) -> None:
        result = self._take(role)[role]
        if isinstance(result, str) and _is_result(result):
            result = literals.parse(cells.text(result))
        if (
            role != "outcome"
            and cells.is_sequence(result)
            and len(result)
            and all(map(cells.is_number, result))
        ):
            result = _histogram(result)
        self._read_result(result)

    def _columns(self) -> None:
        """A column for each outcome. An empty cell is one that never occurred."""
        named = {key: outcome for key in self._rest if (outcome := headings.outcome(key)) is not None}
        if len(set(named.values())) < len(named):
            raise InputError("Two columns stand for one outcome. Keep its counts, and remove the other.")
        result = {
            key if cells.is_number(key) else outcome: self._rest.pop(key) for key, outcome in named.items()
        }
        corrections.refuse_by_outcome(self._rest, set(named.values()))
        self._read_result({outcome: cell if cells.text(cell) else 0 for outcome, cell in result.items()})

    def _read_result(self, result: Any) -> None:
        builder, label = self._builder, self._take(*headings.LABELS)
        outcomes = list(result) if isinstance(result, Mapping) else []
        # An entry with no label of its own may hold a whole experiment, by basis.
        is_whole = not label and any(isinstance(key, str) and axes.is_pauli(key) for key in outcomes[:1])
        around = None if is_whole else label or builder.label or builder.file_label
        with (
            builder.described(self._rest, outcomes),
            builder.within(around, self._peek("shots")),
        ):
            formats.read(result, builder)

    def _outcome(self, role: str) -> None:
        builder = self._builder
        label, found = self._take(*headings.LABELS), self._take("outcome", role)
        group, outcome, cell = builder.group(**label or builder.file_label), found["outcome"], found[role]
        stated = self._take("shots").get("shots") if role == "probability" else None
        with builder.described(self._rest), builder.within(shots=stated):
            if role == "probability" or (role == "count" and _is_share(cell, builder)):
                add_probability(builder, group, outcome, cell)
            elif (count := self._events(role, cell)) and builder.shares:
                raise InputError(
                    "The column holds both counts and probabilities. For counts, leave --shots-per-setting "
                    "out."
                )
            else:
                builder.add(group, outcome, count)

    def _events(self, role: str, cell: Any) -> int:
        if role != "rate":
            return events(cell, self._builder)
        if (seconds := corrections.seconds_of(self._rest)) is None:
            raise InputError(
                "A rate does not say how many events were counted. Add a column `seconds` with each row's "
                "counting time."
            )
        self._builder.has_rates = True
        return _from_rate(
            cell, seconds * corrections.thousands(headings.plain(self._keys[role])), self._builder
        )

    def _projection(self) -> Any:
        for role in ("projection", "basis", "setting"):
            cell = self._peek(role)
            if role in self._keys and (
                role == "projection" or projections.is_label(cell) or axes.is_pauli_input(cells.text(cell))
            ):
                return self._take(role)[role]
        photons = sorted(
            (place, cells.text(key), key) for key in self._rest if (place := headings.photon(key)) is not None
        )
        return [self._rest.pop(key) for *_, key in photons] or None

    def _projector(self, projection: Any, role: str) -> None:
        builder, is_swapped = self._builder, self._builder.reading.swaps_r_and_l
        if builder.has_outcomes and not builder.is_projectors:
            raise InputError("Projectors and whole results are mixed. Put each kind in its own file.")
        builder.is_projectors = True
        photons, has_labels = projections.read(projection, is_swapped)
        group, bits = projector_group(builder, photons, self._take("prepare"))
        if has_labels and (convention := projections.convention(is_swapped)) not in builder.assumptions:
            builder.assumptions.append(convention)
        count = self._events(role, self._take(role)[role])
        with builder.described(self._rest):
            builder.add_bits(group, bits, count)

    def _mean(self) -> None:
        builder = self._builder
        label, found = (
            {**(builder.label or {}), **self._take(*headings.LABELS)},
            self._take("mean", "shots", "error"),
        )
        if "basis" not in label or "setting" in label:
            raise InputError(
                "A mean needs its Pauli string, and cannot answer a plan. Give it as `pauli`, with no id."
            )
        basis, is_negative = labels.pauli_string(label["basis"], builder.qubits, builder.reading)
        if not basis.strip("I"):
            return
        with builder.within(shots=found.get("shots")):
            shots = stated_shots(builder, "A mean")
        even, written = derived.from_mean(found["mean"], shots)
        noise = math.sqrt((1 - written.value**2 + 4 / shots) / shots)
        if (
            _NOISIER * noise + 10.0 ** -max(written.decimals, 2)
            < cells.number(found.get("error"))
            < 0.9 * noise * math.sqrt(shots)
        ):
            builder.warnings.append(
                "Some stated errors are far above the shot noise. Drift or mitigation can do this, and the "
                "interval does not cover them."
            )
        group = builder.group_of(basis, label, is_parity=True)
        even = shots - even if is_negative else even
        mean = (group, even, shots)
        if mean in builder.means:
            builder.warnings.append("Some means are listed twice, and count once.")
            return
        builder.means[mean] = written
        builder.derived += 1
        with builder.described(self._rest):
            builder.add_parities(group, even, shots - even)


def projector_group(
    builder: TableBuilder, photons: list[projections.Photon], named: Mapping[str, Any]
) -> tuple[int, str]:
    """A projector's group and outcome."""
    if len(photons) != builder.qubits:
        raise InputError(
            f"The projection has width {len(photons)}, but the target has width {builder.qubits}. Give one "
            "polarisation for each qubit of the target, and none for a herald."
        )
    tokens, bits = zip(*photons[:: -1 if builder.reading.reverses_labels else 1], strict=True)
    return builder.group_of(axes.from_tokens(tokens), named), "".join(map(str, bits))


def events(cell: Any, builder: TableBuilder) -> int:
    """A count. That of a projector may be an average over the windows that the user has stated."""
    return builder.count(cell) if builder.windows == 1 else _from_rate(cell, 1, builder)


def _from_rate(cell: Any, times: float, builder: TableBuilder) -> int:
    count, is_rounded = derived.from_rate(cell, times * builder.windows)
    builder.from_rates.append(count)
    builder.derived += 1
    if is_rounded and _ROUNDED not in builder.warnings:
        builder.warnings.append(_ROUNDED)
    return count


def stated_shots(builder: TableBuilder, subject: str) -> int:
    """The shots behind a probability or a mean: the source's own, or else the user's."""
    given = builder.reading.shots_per_setting
    if builder.stated_shots is None or cells.is_container(builder.stated_shots):
        if given is None:
            raise InputError(
                f"{subject} does not say how many shots it comes from, and the guarantee needs that. Give "
                "them with --shots-per-setting, or as a field `shots`."
            )
        return given
    if not (shots := builder.count(builder.stated_shots)):
        raise InputError("It comes from no shots, as an exact simulation does. Run the circuit with shots.")
    if given not in (None, shots):
        raise InputError(
            f"It states {shots:,} shots, but shots_per_setting is {given:,}. Correct one, or leave that out."
        )
    return shots


def add_probability(
    builder: TableBuilder, group: int, outcome: Any, cell: Any, is_exact: bool = False
) -> None:
    """`is_exact` if a provider wrote it, which never rounds."""
    shots = stated_shots(builder, f"The probability {cells.show(cell)}")
    count, written = derived.from_probability(cell, shots)
    builder.add(group, outcome, count)
    builder.shares[group] += count / shots
    builder.derived += 1
    if not (is_exact or builder.saved.has_decimals):
        builder.probabilities.append((written, shots))


def _is_share(cell: Any, builder: TableBuilder) -> bool:
    """Whether a cell under `count` is a probability. A 1 is none if larger counts came before it."""
    if builder.is_projectors or builder.reading.shots_per_setting is None:
        return False
    return 0 < (value := cells.number(cell)) < 1 or (value == 1 and bool(builder.shares or not builder.shots))


def _is_result(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell.rstrip().endswith(("}", "]", ")"))
    return not (cell is None or isinstance(cell, bytes) or cells.is_number(cell) or cells.text(cell) == "")


def _histogram(counts: Any) -> dict[str, Any]:
    """A count for every outcome, in the order 00, 01, 10, 11."""
    if len(counts) < 2 or len(counts) & (len(counts) - 1):
        raise InputError(
            f"A list of {len(counts)} counts has none for some outcomes. Give all 2ⁿ, from 0…0 to 1…1."
        )
    return {f"{index:0{len(counts).bit_length() - 1}b}": count for index, count in enumerate(counts)}
