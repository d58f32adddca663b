"""How large a target or a run may be, and how far a target may be rounded.

The limits on counts are in `readers.limits`. The widths that a design serves are in its own file.
"""

from qassay.errors import InputError, LimitError

MAX_TARGET_QUBITS = 5_000
MAX_DENSE_QUBITS = 24
MAX_DENSITY_QUBITS = 12
MAX_MATRIX_QUBITS = 10  # for one gate that is known only by its matrix
MAX_GATE_QUBITS = 12  # for a target gate that is not Clifford
MAX_TRANSFER_QUBITS = 5
MAX_CYCLE_QUBITS = 20  # for a gate's fidelity without SPAM
MAX_BOUNDED_QUBITS = 22  # for bounds on any state
MAX_T_GATES = 30  # or other rotations that cost as much, in a wide circuit that is else Clifford
MAX_MPS_ENTRIES = 2**24  # in all cores together
MAX_MPS_BOND = 64
MAX_CLASSICAL_BITS = 100_000
MAX_GATES = 1_000_000  # once definitions, loops and whole-register operands are written out
MAX_NESTING = 50
MAX_CIRCUIT_FILE_BYTES = 32 * 2**20

MAX_FIT_QUBITS, MAX_FIT_BOND, MAX_WINDOW_QUBITS = 500, 32, 10  # of a reconstruction
MAX_DENSE_FIT_QUBITS, MAX_CHANNEL_QUBITS = 8, 3  # of a whole matrix by maximum likelihood
MAX_TESTS = 10_000
MAX_TESTS_BYTES = 2**25
MAX_OWN_TESTS_QUBITS = 10  # their gap is an eigenvalue of a dense matrix

# A run that the user has not limited is announced past the first figure, and refused past the second.
NOTABLE_SHOTS = 10**7
DEFAULT_MAX_SHOTS = 10**9
DEFAULT_MAX_SETTINGS = 2_000_000
MAX_SHOTS = 10**15  # below 2⁵³, so that sums of counts stay exact in floating point

# A state within this trace distance of a stabilizer or Dicke state is held as that state, with slack.
ROUNDING = 1e-5
# Rounded angles add up over a wide circuit, which has no state vector to be held as instead.
WIDE_ROUNDING = 1e-3
# Distances below this are the noise of double precision, not a property of the input.
NOISE = 1e-13


def check_qubits(qubits: int) -> None:
    if qubits < 1:
        raise InputError("The target has no qubits. It needs at least one.")
    if qubits > MAX_TARGET_QUBITS:
        raise LimitError(
            f"The target has {qubits:,} qubits, and the limit is {MAX_TARGET_QUBITS:,}. "
            "Leave out the qubits that it does not use."
        )


def check_dense(qubits: int) -> None:
    if qubits > MAX_DENSE_QUBITS:
        raise LimitError(
            f"A state vector on {qubits:,} qubits is past the limit of {MAX_DENSE_QUBITS}. "
            "Give a wider state by name, as a circuit, as an MPS or by stabilizer generators."
        )


def check_gate(qubits: int) -> None:
    if qubits > MAX_GATE_QUBITS:
        raise LimitError(
            f"A gate that is not Clifford can have up to {MAX_GATE_QUBITS} qubits, and this has {qubits:,}. "
            "Estimate a narrower part of the circuit, or the state that it makes."
        )


def check_classical_bits(bits: int) -> None:
    if bits > MAX_CLASSICAL_BITS:
        raise LimitError(
            f"The circuit has {bits:,} classical bits, and the limit is {MAX_CLASSICAL_BITS:,}. "
            "A target needs none: remove its measurements and classical registers."
        )


def check_gates(gates: int) -> None:
    if gates > MAX_GATES:
        raise LimitError(
            f"The circuit expands to more than {MAX_GATES:,} gates, which is the limit. "
            "Shorten its loops and nested gates, or give the state as generators or a vector."
        )


def check_nesting(depth: int) -> None:
    if depth > MAX_NESTING:
        raise LimitError(
            f"The circuit nests gates, blocks or brackets more than {MAX_NESTING} deep, "
            "which is the limit. Flatten it."
        )


def check_matrix(gate: str, qubits: int) -> None:
    if qubits > MAX_MATRIX_QUBITS:
        raise LimitError(
            f"{gate} is known only by its matrix, and the limit for that is {MAX_MATRIX_QUBITS} qubits. "
            "Decompose it into smaller gates."
        )
