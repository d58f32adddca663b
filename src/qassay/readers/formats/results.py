"""The results of one setting: a histogram or a list of shots, bare or among registers and details."""

import re
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np

from qassay.errors import InputError
from qassay.readers import formats
from qassay.readers.formats import entries
from qassay.readers.table import cells, headings
from qassay.readers.table.builder import TableBuilder
from qassay.support.objects import has_qubit_0_last

REGISTER = "qassay"  # in which our own circuits measure the target

# The keys under which results stand among a run's details. Of several, the first here is read.
_PAYLOADS = [
    "counts",
    "count",
    "rawcounts",
    "measurementcounts",
    "histogram",
    "memory",
    "shots",
    "samples",
    "measurements",
    "bitstrings",
    "outcomes",
    "probabilities",
    "probs",
    "registers",
    "results",
    "result",
    "data",
]
_ORDER_KEY = re.compile(r".*((bit|qubit)order|endian).*")
_IONQ = re.compile(r"(ionq[._])?(qpu(\..*)?|simulator)")


def read(result: Any, builder: TableBuilder) -> None:
    if isinstance(result, Mapping):
        if is_histogram(result):
            _histogram(result, builder)
        elif any(headings.entry_role(key) == "mean" for key in result):
            entries.read(result, builder)
        elif not unwrap(result, builder):
            _registers(result, builder)
    elif not cells.is_sequence(result):
        raise _not_a_result(result)
    elif isinstance(result, np.ndarray) and result.ndim == 2 and result.dtype.kind in "biuf":
        builder.add_shots(builder.lone_group(), result)
    elif len(result) and isinstance(result[0], Mapping) and list(result[0]) == ["registers"]:
        _shots_by_register(result, builder)
    elif len(result) and is_whole_result(result[0]):
        for each in distinct_results(result):
            with builder.apart(), builder.within():
                formats.read(each, builder)
    elif len(result) and all(map(cells.is_number, result)) and not builder.saved.has_decimals:
        # Bare numbers could as well be a histogram as one outcome a shot.
        raise _not_a_result(result)
    else:
        builder.expect(len(result))
        group = builder.lone_group()
        for outcome in result:
            builder.add(group, outcome)


def distinct_results(items: Any) -> Any:
    """The same items, unless one of an SDK's objects stands among them twice."""
    objects = [id(item) for item in items if _is_object(item) and not isinstance(item, Mapping)]
    if len(set(objects)) < len(objects):
        raise InputError("One result is given twice, and its shots would count twice. Give each once.")
    return items


def _not_a_result(result: Any) -> InputError:
    return InputError(f"{cells.show(result)} is not a mapping from outcome to count, such as {{'01': 12}}.")


def is_whole_result(item: Any) -> bool:
    """Whether an item of a list is a job's result, and not one shot."""
    if cells.is_sequence(item):
        return len(item) > 0 and isinstance(item, list | tuple) and _is_object(item[0])
    return _is_object(item)


def _is_object(item: Any) -> bool:
    return not (item is None or np.isscalar(item) or cells.is_sequence(item))


def is_histogram(result: Mapping[Any, Any]) -> bool:
    first = next(iter(result), "0")
    is_word = (
        isinstance(first, str)
        and not re.search(r"\d", first[:1])
        and re.search(r"[a-hj-wyzA-HJ-WYZ]", first.replace("0b", ""))
    )
    return not is_word and not cells.is_container(result.get(first))


def _histogram(result: Mapping[Any, Any], builder: TableBuilder) -> None:
    builder.expect(len(result))
    group, is_qiskit = builder.lone_group(), has_qubit_0_last(result)
    # Qiskit's distributions have numbers for keys, and know their shots.
    items = [(hex(key) if is_qiskit and type(key) is int else key, value) for key, value in result.items()]
    with (
        builder.outcomes.qubit_0_last() if is_qiskit else nullcontext(),
        builder.within(shots=getattr(result, "shots", None)),
    ):
        are_shares = _are_probabilities([value for _, value in items], builder)
        for outcome, value in items:
            if are_shares:
                entries.add_probability(builder, group, outcome, value, is_exact=is_qiskit)
            else:
                builder.add(group, outcome, value)


def _are_probabilities(values: list[Any], builder: TableBuilder) -> bool:
    if all(type(value) is int for value in values) and sum(values) != 1:
        return False
    numbers = np.array([cells.number_or_share(value) for value in values])
    if not (np.abs(numbers) <= 1).all():
        return False
    has_shots = builder.stated_shots is not None or builder.reading.shots_per_setting is not None
    # A lone 1 is one shot, unless it is written as 1.0 or the user has given the shots.
    is_certain = (
        numbers.sum() == 1
        and has_shots
        and (
            builder.reading.shots_per_setting
            or builder.shares
            or not all(type(value) is int for value in values)
        )
    )
    return bool((numbers % 1).any() or is_certain)


def payload_key(data: Mapping[Any, Any]) -> Any:
    """The key under which a mapping holds its counts, or None."""
    found = {
        headings.plain(key): key
        for key, value in data.items()
        if isinstance(key, str) and not np.isscalar(value) and value is not None
    }
    return next((found[name] for name in _PAYLOADS if name in found), None)


def unwrap(data: Mapping[Any, Any], builder: TableBuilder, key: Any = None) -> bool:
    """Read the counts that stand among a run's details. False if there are none."""
    if (key := payload_key(data) if key is None else key) is None:
        return False
    details = {name: value for name, value in data.items() if name != key}
    if not builder.selection.keeps(details):
        return True
    for name, value in details.items():
        if builder.reading.bit_order is None and _ORDER_KEY.fullmatch(headings.plain(name)):
            raise InputError(
                f"Its key {cells.show(name)} is {cells.show(value)}, and people mean opposite things by such "
                "words. Say where qubit 0 is: --bit-order first or --bit-order last."
            )
    backend = cells.text(details.get("target", details.get("backend")))
    if _IONQ.fullmatch(backend) and isinstance(data[key], Mapping) and "histogram" in data[key]:
        builder.saved.has_decimals = True
    shots, derived = headings.shots_key(details), builder.derived
    with builder.within(shots=details.get(shots)):
        formats.read(data[key], builder)
    builder.passes_over(
        {name: value for name, value in details.items() if name != shots or builder.derived == derived}
    )
    return True


def chosen_register(names: list[Any], builder: TableBuilder, usual: Any = None) -> Any:
    """The one that holds the target. `usual` is taken where several leave no other choice."""
    if builder.selection.asks_for("register"):
        chosen = [name for name in names if builder.selection.matches("register", name)]
    else:
        chosen = [REGISTER] if REGISTER in names else names if usual is None or len(names) == 1 else [usual]
    if len(chosen) != 1:
        raise InputError(
            f"It has the registers {', '.join(map(cells.show, names[:10])) or 'none'}. Say which holds the "
            f"target with --select register=NAME, or measure into one named {REGISTER!r}."
        )
    builder.unused["register"] |= {cells.show(name) for name in names if name != chosen[0]}
    return chosen[0]


def _registers(result: Mapping[Any, Any], builder: TableBuilder) -> None:
    if not (names := [name for name, value in result.items() if cells.is_container(value)]):
        raise _not_a_result(result)
    shots = result[name := chosen_register(names, builder)]
    builder.passes_over({key: value for key, value in result.items() if key not in names})
    first = next(iter(shots), None)
    has_strings = (
        isinstance(first, str)
        and builder.qubits > 1
        and not (builder.saved.has_decimals or first.startswith("0x"))
    )
    if has_strings and name != REGISTER and builder.reading.bit_order is None and not has_qubit_0_last(shots):
        raise InputError(
            f"The register {cells.show(name)} holds strings, and SDKs differ in where they put qubit 0. Say "
            "where: --bit-order last, as Qiskit and Quantinuum do, or --bit-order first."
        )
    with builder.within(), builder.outcomes.qubit_0_last() if has_strings else nullcontext():
        formats.read(shots, builder)


def _shots_by_register(shots: Any, builder: TableBuilder) -> None:
    """IonQ's list, with each shot's registers apart."""
    try:
        registers = {name: [shot["registers"][name] for shot in shots] for name in shots[0]["registers"]}
    except (LookupError, TypeError):
        raise InputError("Some shots lack a register that the first has. Save the result again.") from None
    _registers(registers, builder)
