"""The files of the Kwiat group's Quantum-Tomography package: its JSON, and its older text of assignments."""

from collections.abc import Mapping
from typing import Any

from qassay.readers import limits
from qassay.readers.files import File, FilePair
from qassay.readers.formats import entries
from qassay.readers.formats.kwiat.records import from_json
from qassay.readers.formats.kwiat.text import ASSIGNMENT, assignments, from_matrix
from qassay.readers.table.builder import TableBuilder


def recognises(source: Any) -> bool:
    if isinstance(source, FilePair):
        return recognises(source.counts)
    if isinstance(source, File):
        return ASSIGNMENT.match(source.head.decode(source.encoding, "replace")) is not None
    return (
        isinstance(source, Mapping)
        and "data" in source
        and ("n_detectors_per_qubit" in source or "measurement_states" in source)
    )


def is_configuration(file: File) -> bool:
    return recognises(file) and "tomo_input" not in file.head.decode(file.encoding, "replace")


def read(source: Any, builder: TableBuilder) -> None:
    if isinstance(source, Mapping):
        rows, detectors = from_json(source, builder)
    else:
        files = [source.beside, source.counts] if isinstance(source, FilePair) else [source]
        rows, detectors = from_matrix(
            assignments("\n".join(each.text(limits.MAX_LITERAL_BYTES) for each in files)), builder
        )
    placed = [entries.projector_group(builder, row.photons, {}) for row in rows]
    # Two detectors a qubit see whole bases, whose shots need no steady source.
    builder.is_projectors |= detectors == 1 or len(set(placed)) < len(builder.labels) * 2**builder.qubits
    for row, (group, bits) in zip(builder.place.numbered(rows, "row"), placed, strict=True):
        if builder.selection.keeps(row.columns):
            with builder.described(row.columns):
                builder.add_bits(group, bits, entries.events(row.count, builder))
    if not builder.is_projectors:
        builder.expected_spares |= {"seconds", "intensity", "efficiency"}
