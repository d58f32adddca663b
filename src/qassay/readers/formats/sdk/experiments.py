"""The state and process tomography of qiskit-experiments: `ExperimentData`, or its `data()`."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from qassay.errors import InputError
from qassay.limits import MAX_CLASSICAL_BITS
from qassay.readers.table import cells, headings, labels
from qassay.readers.table.builder import TableBuilder
from qassay.support.objects import comes_from

_AXES = "ZXY"
_FOUR_INPUTS, _SIX_INPUTS = ("Z+", "Z-", "X+", "Y+"), ("Z+", "Z-", "X+", "X-", "Y+", "Y-")
_ITS_OWN = ("m_idx", "p_idx", "clbits", "cond_clbits")
_PAULI_BASES = ("PauliMeasurementBasis", "PauliPreparationBasis", "Pauli6PreparationBasis")
_BITS = re.compile(r"[012 ]+|0x[0-9a-f]+")


def recognises(source: Any) -> bool:
    if isinstance(source, list):
        metadata = source[0].get("metadata") if source and isinstance(source[0], Mapping) else None
        return isinstance(metadata, Mapping) and ("m_idx" in metadata or "composite_metadata" in metadata)
    return comes_from(source, "qiskit_experiments") and hasattr(source, "block_for_results")


def read(source: Any, builder: TableBuilder) -> None:
    bases = [] if isinstance(source, list) else _bases(source.experiment)
    records = source if isinstance(source, list) else source.data()
    builder.expect(len(records))
    records = [_out_of_batch(record, builder) for record in records]
    is_six = _PAULI_BASES[-1] in bases or has_six_inputs(records)
    for record in builder.place.numbered(records, "record"):
        metadata = record.get("metadata") if isinstance(record, Mapping) else None
        if isinstance(metadata, Mapping) and not builder.selection.keeps(metadata):
            continue
        if not isinstance(metadata, Mapping) or "m_idx" not in metadata:
            raise InputError(
                "This is not the record of one tomography circuit. Choose the tomography of a batch with "
                "--select composite_index=N. In a mitigated experiment N is 1, and readout corrects in its "
                "place."
            )
        add_counts(record.get("counts"), metadata, is_six, builder)


def _out_of_batch(record: Any, builder: TableBuilder) -> Any:
    """A record of a batch as its own experiment's, if the user chooses among those."""
    outer = record.get("metadata") if isinstance(record, Mapping) else None
    if (
        not isinstance(outer, Mapping)
        or "composite_clbits" in outer
        or not builder.selection.asks_for("composite_index")
    ):
        return record
    match outer.get("composite_metadata"), outer.get("composite_index"):
        case [Mapping() as inner], [index]:
            return {**record, "metadata": {**inner, "composite_index": index}}
    return record


def _bases(experiment: Any) -> list[str]:
    """The classes of an experiment's bases, which its records do not name."""
    held = (getattr(experiment, name, None) for name in ("_meas_circ_basis", "_prep_circ_basis"))
    names = [type(basis).__name__ for basis in held if basis is not None]
    if own := set(names) - set(_PAULI_BASES):
        raise InputError(
            f"The experiment has a basis of its own, {cells.show(own.pop())}. Give its counts by basis, with "
            "axes as theta:phi."
        )
    return names


def has_six_inputs(records: Sequence[Any]) -> bool:
    """Only the indices can show it, since a record does not name its basis."""
    metadata = (record.get("metadata") for record in records if isinstance(record, Mapping))
    indices = (each.get("p_idx") for each in metadata if isinstance(each, Mapping))
    return any(
        cells.text(index) in ("4", "5") for each in indices if cells.is_sequence(each) for index in each
    )


def is_label_key(key: Any) -> bool:
    return key in _ITS_OWN or headings.role(key) in headings.LABELS


def label_in(
    metadata: Mapping[Any, Any], builder: TableBuilder, is_six: bool | None = None
) -> dict[str, Any]:
    """What a circuit's metadata say that it measured, if anything."""
    if "m_idx" not in metadata:
        found = {
            name: value for key, value in metadata.items() if (name := headings.role(key)) in headings.LABELS
        }
        is_telling = labels.looks_like_basis(found.get("basis")) or labels.is_id(found.get("setting"))
        return (
            {name: value for name, value in found.items() if name != "setting" or labels.is_id(value)}
            if is_telling
            else {}
        )
    if cells.is_sequence(conditions := metadata.get("cond_clbits")) and len(conditions):
        raise InputError(
            "This tomography is conditional on the circuit's own measurements, so it holds a state for each "
            "of their outcomes. Give the counts of one outcome by basis."
        )
    label = {"basis": _spelled(metadata["m_idx"], _AXES, "m_idx")}
    if "p_idx" in metadata:
        if is_six is None:
            raise InputError(
                "Here p_idx does not show which inputs it counts. Give the experiment's data() instead."
            )
        label["prepare"] = _spelled(metadata["p_idx"], _SIX_INPUTS if is_six else _FOUR_INPUTS, "p_idx")
    inputs = f", and p_idx counts {', '.join(_SIX_INPUTS if is_six else _FOUR_INPUTS)}" * (
        "p_idx" in metadata
    )
    if (
        assumption := f"m_idx counts {', '.join(_AXES)}{inputs}, as in the Pauli bases of qiskit-experiments"
    ) not in builder.assumptions:
        builder.assumptions.append(assumption)
    return label


def _spelled(indices: Any, names: Sequence[str], key: str) -> str:
    if not cells.is_sequence(indices) or not all(
        cells.is_number(each) and each in range(len(names)) for each in indices
    ):
        raise InputError(
            f"{key} is {cells.show(indices)}, which is no index of the Pauli bases. Give the counts by basis."
        )
    return "".join(names[int(each)] for each in indices)


def add_counts(counts: Any, metadata: Mapping[Any, Any], is_six: bool, builder: TableBuilder) -> None:
    """One tomography circuit's, of which the bits in `clbits` count."""
    details = {key: value for key, value in metadata.items() if key not in _ITS_OWN}
    if builder.selection.keeps(details):
        label = label_in(metadata, builder, is_six)
        with builder.described(details), builder.within(label):
            bits = metadata.get("clbits")
            add_bits(counts, range(len(metadata["m_idx"])) if bits is None else bits, builder)


def add_bits(counts: Any, bits: Any, builder: TableBuilder) -> None:
    """Some classical bits of Qiskit's counts, whose keys are hex or strings with bit 0 last."""
    if not isinstance(counts, Mapping) or not counts:
        raise InputError("It holds no counts. Measure the circuit, and run it with meas_level 2.")
    if (
        not cells.is_sequence(bits)
        or not 0 < len(bits) <= MAX_CLASSICAL_BITS
        or not all(type(bit) is int and 0 <= bit < MAX_CLASSICAL_BITS for bit in bits)
    ):
        raise InputError("It does not say which classical bits it has. Save the result again.")
    builder.expect(len(counts))
    group = builder.group()
    with builder.outcomes.qubit_0_last():
        for key, count in counts.items():
            if not _BITS.fullmatch(written := cells.text(key)):
                raise InputError(
                    f"{cells.show(key)} is not an outcome as Qiskit writes them. Save the result again."
                )
            digits = f"{int(written, 16):0{max(bits) + 1}b}" if "x" in written else written.replace(" ", "")
            if len(digits) <= max(bits):
                raise InputError(
                    builder.outcomes.wrong_width(len(digits), f"The outcome {cells.show(key)} has")
                )
            builder.add(group, "".join(digits[-1 - bit] for bit in reversed(bits)), count)
