"""JSON, whose content is then read as if it were given in memory."""

import json
import re
from collections import Counter
from typing import Any

from qassay.errors import InputError
from qassay.readers import formats, limits
from qassay.readers.files import File
from qassay.readers.table import cells
from qassay.readers.table.builder import TableBuilder
from qassay.readers.table.place import Place

_JSON_START = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[{\]"])')


def recognises(source: Any) -> bool:
    if not isinstance(source, File):
        return False
    start = source.head.decode(source.encoding, "replace")
    return source.path.suffix.lower() == ".json" or bool(_JSON_START.match(start))


def read(file: File, builder: TableBuilder) -> None:

    formats.read(_parsed(file, builder.place), builder)


def _parsed(file: File, place: Place) -> Any:
    text = file.text(limits.MAX_JSON_BYTES)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place.at(f"line {error.lineno}")
        raise InputError(f"This is not valid JSON ({error.msg}). Check that it was not cut short.") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("The JSON is nested too deeply, or holds a huge number. Check the file.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # The json module would keep the last value and lose the other's shots.
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"The key {cells.show(key)} appears twice in one object. Add its counts together.")
    return mapping
