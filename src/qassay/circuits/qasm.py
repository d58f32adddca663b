"""OpenQASM text to a circuit. Qiskit parses it, after the checks that its parsers lack."""

import re

from qiskit import QuantumCircuit, qasm2
from qiskit.circuit.library import ECRGate, IGate, get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError

from qassay import limits
from qassay.errors import InputError, LimitError

_COMMENT_OR_STRING = re.compile(r"""//[^\n]*|/\*.*?(?:\*/|\Z)|"[^"\n]*"|'[^'\n]*'""", re.DOTALL)
_LIBRARIES = ("qelib1.inc", "stdgates.inc")

_QASM2_GATES = [
    *(gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name != "u0"),
    # Qiskit's u0(n) is n identities, however large n is.
    qasm2.CustomInstruction("u0", 1, 1, lambda _: IGate(), builtin=True),
    qasm2.CustomInstruction("ecr", 0, 2, ECRGate, builtin=True),
]
_KNOWN_NAMES = {
    *get_standard_gate_name_mapping(),
    *(gate.name for gate in _QASM2_GATES),
    *("phase", "cphase", "mcx", "mcphase", "unitary", "clifford", "permutation", "diagonal", "initialize"),
} - {"measure", "reset"}


def parse(text: str) -> QuantumCircuit:
    """The circuit that OpenQASM 2 or 3 text describes, measurements and all."""
    text = _COMMENT_OR_STRING.sub(_blank_comment, text)
    if not text.strip():
        raise InputError("The circuit is empty. Give OpenQASM 2 or 3 text that declares its qubits.")
    for included in re.findall(r"""\binclude\s*["']([^"'\n]*)""", text):
        if included not in _LIBRARIES:
            raise InputError(
                f"`include` of {included[:60]!r} is refused: only {' and '.join(_LIBRARIES)} are known, "
                "and no other file is read. Paste its gate definitions into the circuit."
            )
    _check_brackets(text)
    text = _rename_own_gates(text)
    version = re.match(r"\s*OPENQASM\s+(\d+)", text)
    if version[1] == "2" if version else "qelib1.inc" in text:
        return _parse_version_2(text)

    from qassay.circuits import qasm3

    return qasm3.parse(text)


def _blank_comment(match: re.Match[str]) -> str:
    """Keep strings, and the line numbers that errors quote."""
    return " " + "\n" * match[0].count("\n") if match[0].startswith("/") else match[0]


def _check_brackets(text: str) -> None:
    depth = 0
    for bracket in re.findall(r"[(){}]", text):
        depth += 1 if bracket in "({" else -1
        limits.check_nesting(depth)
    if huge := re.search(r"(?:\[|\$|==|OPENQASM)\s*0*([1-9]\d{17,})", text):
        raise LimitError(f"The size or index {huge[1][:30]} is past every limit. Correct it.")


def _rename_own_gates(text: str) -> str:
    """Give the file's own `swap` the name `swap_own`: Qiskit's parser and transpiler go by names."""
    for name in _KNOWN_NAMES.intersection(re.findall(r"\bgate\s+(\w+)", text)):
        renamed = f"{name}_own"
        while renamed in text:
            renamed += "_"
        text = re.sub(rf"\b{name}\b", renamed, text)
    return text


def _parse_version_2(text: str) -> QuantumCircuit:
    declared = re.findall(r"\b([qc])reg\s+(\w+)\s*\[\s*0*(\d{1,18})\s*\]", text)
    limits.check_qubits(max(1, sum(int(size) for kind, _, size in declared if kind == "q")))
    limits.check_classical_bits(sum(int(size) for kind, _, size in declared if kind == "c"))
    registers = {name: int(size) for _, name, size in declared}
    _check_expansion(text, registers)
    try:
        return qasm2.loads(
            text,
            include_path=(),
            # A register may be called `p` or `u`, which the original qelib1.inc leaves free.
            custom_instructions=[gate for gate in _QASM2_GATES if gate.name not in registers],
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except (QiskitError, RecursionError) as error:
        cause = re.sub(r"^<input>:(\d+),\d+", r"line \1", getattr(error, "message", str(error)))
        raise InputError(f"Not valid OpenQASM 2: {cause[:200].rstrip('.')}. Correct the circuit.") from error


def _check_expansion(text: str, registers: dict[str, int]) -> None:
    """Count gates without building them: fifty short definitions can stand for 2⁵⁰."""
    sizes: dict[str, int] = {}
    depths: dict[str, int] = {}
    defining, total = None, 0
    for piece in re.split(r"(?<=[;{}])", text):
        statement = re.match(r"\s*(?:if\s*\([^)]*\)\s*)?(\w+)(.*)", piece, re.DOTALL)
        if statement is None:
            defining = None if "}" in piece else defining
            continue
        name, rest = statement.groups()
        if name == "gate":
            defining = re.split(r"\W", rest.strip(), maxsplit=1)[0]
            sizes[defining] = depths[defining] = 1
        elif defining is not None:
            sizes[defining] = min(sizes[defining] + sizes.get(name, 1), limits.MAX_GATES + 1)
            depths[defining] = max(depths[defining], depths.get(name, 0) + 1)
            limits.check_nesting(depths[defining])
        else:
            whole = re.findall(r"\b(\w+)\b(?!\s*\[)", rest)
            total += sizes.get(name, 1) * max((registers.get(word, 1) for word in whole), default=1)
            limits.check_gates(total)
