"""`state` and `gate`: from whatever describes a target to the most structured way of holding it."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import stim

from qassay import sdks
from qassay.circuits import circuit_files
from qassay.errors import InputError
from qassay.targets import Gate, State, Target
from qassay.targets.parsers import arrays, cores, generators, kets, state_names

_SUFFIXES = (*circuit_files.PARSERS, ".npy")
_Loaded = TypeVar("_Loaded", bound=Target)


def state(source: Any) -> State:
    """The pure state that a device should make.

    Args:
        source: A name such as "ghz:8"; bits such as "0110"; kets such as "|01> - i|10>"; the path of a
            .qasm, .stim, .npy or .npz file; stabilizer generators such as "+XX,-ZZ"; a vector or pure density
            matrix with qubit 0 most significant; the list of an MPS's cores; or a circuit or state of Qiskit,
            Cirq, Braket, pytket, stim, quimb or QuTiP.

    Example:
        >>> qassay.state("+XX,-ZZ").vector().round(2).real
        array([0.  , 0.71, 0.71, 0.  ])
    """
    if isinstance(source, State):
        return source
    if isinstance(source, Target):
        raise InputError(f"{source.label} is a gate, and this task takes a state.")
    if isinstance(source, str) and (source.lstrip().startswith("OPENQASM") or ";\n" in source):
        raise InputError("The target is a circuit's text. Save it as a .qasm file and give the path.")
    if _is_path(source, (*_SUFFIXES, ".npz")):
        path = Path(source)
        if path.suffix.lower() == ".npz":
            return _from_file(path, cores.read_cores(path), cores.from_cores)
        return _from_file(path, _content(path), _state_of)
    return _from_text(source) if isinstance(source, str) else _state_of(source)


def gate(source: Any) -> Gate:
    """The unitary that a device should apply.

    Args:
        source: A name such as "cx", "rx:pi/2" or "qft:3"; the path of a .qasm, .stim or .npy file; a matrix
            with qubit 0 most significant; or a gate, circuit or operator of Qiskit, Cirq, Braket, pytket,
            stim or QuTiP.

    Example:
        >>> qassay.gate("toffoli").qubits
        3
    """
    if isinstance(source, Gate):
        return source
    if isinstance(source, Target):
        raise InputError(f"{source.label} is a state, not a gate. Load it with qassay.gate instead.")
    if _is_path(source, _SUFFIXES):
        return _from_file(Path(source), _content(Path(source)), _gate_of)
    if not isinstance(source, str):
        return _gate_of(source).named("gate")
    from qassay.targets.parsers.gate_names import named_gate

    named = _gate_of(named_gate(source)).named(source)
    named.make_circuit = partial(named_gate, source)
    return named


def target(source: Any, is_gate: bool) -> Target:
    """A target that is already loaded, or else a gate or a state as the flag says."""
    return gate(source) if is_gate else source if isinstance(source, Target) else state(source)


def mixed_matrix(source: Any) -> np.ndarray | None:
    """The density matrix that a source holds, unless that is pure or something else."""
    if _is_path(source, (".npy",)):
        return (
            arrays.if_mixed(arrays.read_array(Path(source)))
            if Path(source).suffix.lower() == ".npy"
            else None
        )
    if (matrix := sdks.owner(source).density_matrix(source)) is not None:
        return arrays.if_mixed(matrix)
    is_rows = isinstance(source, list | tuple) and all(isinstance(row, list | np.ndarray) for row in source)
    is_array = isinstance(source, np.ndarray) and source.ndim == 2
    return arrays.if_mixed(source) if is_array or (is_rows and not cores.are_cores(source)) else None


def _state_of(source: Any) -> State:
    if (circuit := (sdk := sdks.owner(source)).circuit(source)) is not None:
        from qassay.targets.parsers.circuits import state_from_circuit

        return state_from_circuit(circuit).named("circuit")
    if (converted := sdk.state(source)) is not None:
        return converted
    if cores.are_cores(source):
        return cores.from_cores(source).named("MPS")
    if isinstance(source, np.ndarray) and source.dtype.kind == "U" and source.ndim == 1:
        source = source.tolist()
    if isinstance(source, list | tuple) and any(isinstance(item, str | stim.PauliString) for item in source):
        return generators.from_generators(source)
    if isinstance(source, list | tuple) or hasattr(source, "__array__"):
        return arrays.state_from_array(source).named("array")
    raise InputError(
        f"An object of type {type(source).__name__} is not a target state. Give a name, a path, stabilizer "
        "generators, an array, or a circuit or state from Qiskit, Cirq or stim."
    )


def _gate_of(source: Any) -> Gate:
    if (circuit := (sdk := sdks.owner(source)).circuit(source)) is None:
        return sdk.gate(source) or arrays.gate_from_array(source)
    from qassay.targets.parsers.circuits import gate_from_circuit

    return gate_from_circuit(circuit)


def _from_text(text: str) -> State:
    if state_names.is_name(text):
        return state_names.named_state(text)
    if pieces := generators.split(text):
        return generators.from_generators(pieces)
    if kets.is_ket(text):
        return kets.from_kets(text)
    near = f" Did you mean {form}?" if (form := state_names.nearest_form(text)) else ""
    raise InputError(
        f"{text[:80]!r} is not a target.{near} Give a name ({', '.join(state_names.FORMS)}), bits such as "
        "0110, kets such as |01> - |10>, a .qasm, .stim or .npy file, or stabilizer generators such as "
        "+XX,+ZZ. For a gate, pass --gate or use qassay.gate."
    )


def _is_path(source: Any, suffixes: tuple[str, ...]) -> bool:
    return isinstance(source, os.PathLike) or (isinstance(source, str) and source.lower().endswith(suffixes))


def _content(path: Path) -> Any:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path} is not a target file. Its name must end in {', '.join(_SUFFIXES)}.")
    return arrays.read_array(path) if path.suffix.lower() == ".npy" else circuit_files.read_circuit(path)


def _from_file(path: Path, content: Any, convert: Callable[[Any], _Loaded]) -> _Loaded:
    try:
        return convert(content).named(path.name)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from error
