"""OpenQASM 3 through Qiskit's importer, with loops and constants written out and sizes checked first."""

import contextlib
import copy
import io
import operator
import re
from collections.abc import Iterator, Sequence
from typing import Any

import openqasm3
import qiskit_qasm3_import
from openqasm3 import ast
from qiskit import QuantumCircuit

from qassay import limits
from qassay.errors import InputError, LimitError

MAX_STATEMENTS = 100_000  # the reference parser is pure Python
MAX_CONTROLS = 24

_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.floordiv}
_GATES_PER_CONTROL = 20  # roughly, in Qiskit's synthesis

_Constants = dict[str, ast.Expression]


def parse(text: str) -> QuantumCircuit:
    """The circuit of OpenQASM 3 text. Call it through `qasm.parse`, which checks the text first."""
    _check_statements(text.count(";"))
    limits.check_qubits(max((int(index) for index in re.findall(r"\$0*(\d+)", text)), default=0) + 1)
    try:
        with contextlib.redirect_stderr(io.StringIO()):  # ANTLR prints its errors as well as raising them
            program = openqasm3.parse(text)
        program.statements = list(_Expansion().block(program.statements, {}, repeats=1))
        return qiskit_qasm3_import.convert(program)
    except InputError:
        raise
    except Exception as error:  # the importer lets IndexError, TypeError and the like through on bad input
        raise InputError(
            f"Cannot read this as OpenQASM 3: {_cause(error)}. Correct the circuit, "
            "or begin it with `OPENQASM 2.0;` if it is in that version."
        ) from error


def _cause(error: Exception) -> str:
    inner = error.__cause__.args[0] if error.__cause__ and error.__cause__.args else None
    if token := getattr(inner, "offendingToken", None):
        return f"line {token.line}: unexpected {token.text[:40]!r}"
    message = str(getattr(error, "message", error)) or type(error).__name__
    return re.sub(r"^L?(\d+)[,:]C?\d+", r"line \1", message).partition("\n")[0][:200].rstrip(".")


def _check_statements(count: int) -> None:
    if count > MAX_STATEMENTS:
        raise LimitError(
            f"The circuit has more than {MAX_STATEMENTS:,} statements once its loops are written out, "
            "which is the limit for OpenQASM 3. Shorten it, or export it as OpenQASM 2."
        )


class _Expansion:
    """One pass over a program, which counts what the importer would build before it builds it."""

    def __init__(self) -> None:
        self.gate_sizes: dict[str, int] = {}
        self.gate_depths: dict[str, int] = {}
        self.registers: dict[str, int] = {}
        self.lone_bits: set[str] = set()
        self.statements = self.gates = self.qubits = self.clbits = 0

    def block(self, statements: Sequence[Any], constants: _Constants, repeats: int) -> Iterator[Any]:
        constants = dict(constants)
        for statement in statements:
            if isinstance(statement, ast.ConstantDeclaration):
                constants[statement.identifier.name] = _constant(statement, constants)
            elif isinstance(statement, ast.ForInLoop):
                values = _loop_values(_substitute(statement.set_declaration, constants))
                turns = len(values[: MAX_STATEMENTS + 1])
                _check_statements(repeats * turns)
                for value in values:
                    self._count(0)
                    inner = {**constants, statement.identifier.name: ast.IntegerLiteral(value)}
                    yield from self.block(statement.block, inner, repeats * turns)
            elif isinstance(statement, ast.QuantumGateDefinition):
                yield self._define(statement, constants)
            elif isinstance(statement, ast.Box | ast.BranchingStatement | ast.WhileLoop):
                statement = copy.copy(statement)
                for field in {"condition", "while_condition"} & vars(statement).keys():
                    setattr(statement, field, self._condition(getattr(statement, field)))
                for field in {"body", "block", "if_block", "else_block"} & vars(statement).keys():
                    setattr(statement, field, list(self.block(getattr(statement, field), constants, repeats)))
                yield statement
            else:
                statement = _substitute(statement, constants)
                self._declare(statement)
                self._count(self._size(statement))
                yield statement

    def _define(self, gate: Any, constants: _Constants) -> Any:
        # The importer binds arguments in alphabetical order, so that g(theta, phi) would swap its angles.
        ordered = {old.name: ast.Identifier(f"{k:06}_{old.name}") for k, old in enumerate(gate.arguments)}
        qubits = {qubit.name: qubit for qubit in gate.qubits}
        gate.arguments = [ordered[old.name] for old in gate.arguments]
        before, registers, self.registers = self.gates, self.registers, {}
        gate.body = list(self.block(gate.body, {**constants, **ordered, **qubits}, repeats=1))
        self.registers = registers
        called = (call.name.name for call in gate.body if isinstance(call, ast.QuantumGate))
        depth = 1 + max((self.gate_depths.get(name, 0) for name in called), default=0)
        limits.check_nesting(depth)
        self.gate_sizes[gate.name.name], self.gate_depths[gate.name.name] = 1 + self.gates - before, depth
        return gate

    def _condition(self, test: Any) -> Any:
        """The specification's examples write `bit == 1`, which the importer takes only as `bit == true`."""
        if not (isinstance(test, ast.BinaryExpression) and isinstance(test.rhs, ast.IntegerLiteral)):
            return test
        one_bit = isinstance(test.lhs, ast.IndexExpression) or getattr(test.lhs, "name", "") in self.lone_bits
        if one_bit and test.rhs.value in (0, 1):
            test = copy.copy(test)
            test.rhs = ast.BooleanLiteral(bool(test.rhs.value))
        return test

    def _count(self, gates: int) -> None:
        self.statements += 1
        self.gates += gates
        _check_statements(self.statements)
        limits.check_gates(self.gates)

    def _declare(self, statement: Any) -> None:
        if isinstance(statement, ast.QubitDeclaration):
            self.registers[statement.qubit.name] = size = _integer(statement.size, default=1)
            self.qubits += size
            limits.check_qubits(self.qubits)
        elif isinstance(statement, ast.ClassicalDeclaration) and isinstance(statement.type, ast.BitType):
            self.clbits += max(0, _integer(statement.type.size, default=1))
            limits.check_classical_bits(self.clbits)
            if statement.type.size is None:
                self.lone_bits.add(statement.identifier.name)
        elif isinstance(statement, ast.AliasStatement):
            self.registers[statement.target.name] = self.qubits

    def _size(self, statement: Any) -> int:
        """An estimate of the gates that one statement stands for."""
        if isinstance(statement, ast.QubitDeclaration):
            return 0
        statement = getattr(statement, "measure", statement)
        operands = getattr(statement, "qubits", getattr(statement, "qubit", []))
        operands = operands if isinstance(operands, list) else [operands]
        size = self.gate_sizes.get(statement.name.name, 1) if isinstance(statement, ast.QuantumGate) else 1
        for modifier in getattr(statement, "modifiers", []):
            name = modifier.modifier.name
            controls = _integer(modifier.argument, default=1) if name.endswith("ctrl") else 0
            if controls > MAX_CONTROLS or (name == "pow" and len(operands) > limits.MAX_MATRIX_QUBITS):
                raise LimitError(
                    f"On line {statement.span.start_line}, `{name}` is past the limits of {MAX_CONTROLS} "
                    f"controls and of powers on {limits.MAX_MATRIX_QUBITS} qubits. Write the gate out."
                )
            size *= max(1, _GATES_PER_CONTROL * controls)
        return size * max(map(self._width, operands), default=1)

    def _width(self, operand: Any) -> int:
        if isinstance(operand, ast.Identifier):
            return self.registers.get(operand.name, 1)
        index, size = operand.indices[0], self.registers.get(operand.name.name, 1)
        if isinstance(index, ast.DiscreteSet):
            return len(index.values)
        if isinstance(span := index[0], ast.RangeDefinition):
            return min(size, abs(_integer(span.end, default=size) - _integer(span.start, default=0)) + 1)
        return 1


def _substitute(node: Any, constants: _Constants) -> Any:
    """A copy of part of the syntax tree, with constants put in and integer arithmetic done."""
    if isinstance(node, list):
        return [_substitute(item, constants) for item in node]
    if isinstance(node, ast.Identifier):
        return constants.get(node.name, node)
    if not isinstance(node, ast.QASMNode):
        return node
    result: Any = copy.copy(node)
    for field, value in vars(node).items():
        if field != "name":  # a loop variable may share its name with a gate, such as `x`
            setattr(result, field, _substitute(value, constants))
    if isinstance(result, ast.UnaryExpression) and result.op.name == "-":
        inner = result.expression
        return ast.IntegerLiteral(-inner.value) if isinstance(inner, ast.IntegerLiteral) else result
    if isinstance(result, ast.BinaryExpression) and result.op.name in _ARITHMETIC:
        return _fold(result)
    return result


def _fold(node: ast.BinaryExpression) -> ast.Expression:
    if not (isinstance(node.lhs, ast.IntegerLiteral) and isinstance(node.rhs, ast.IntegerLiteral)):
        # The importer adds a float to a gate's angle, but not an integer.
        node.lhs, node.rhs = (
            ast.FloatLiteral(float(side.value)) if isinstance(side, ast.IntegerLiteral) else side
            for side in (node.lhs, node.rhs)
        )
        return node
    left, right, line = node.lhs.value, node.rhs.value, node.span.start_line if node.span else "?"
    if node.op.name == "/" and right and left % right:
        raise InputError(
            f"On line {line}, {left}/{right} is integer division in OpenQASM 3, which drops the remainder. "
            f"Write {left}.0/{right} for the fraction, or the whole number that is meant."
        )
    value = _ARITHMETIC[node.op.name](left, right)
    if value.bit_length() > 64:
        raise LimitError(f"On line {line}, an integer does not fit in 64 bits. Write it as a float.")
    return ast.IntegerLiteral(value)


def _constant(statement: ast.ConstantDeclaration, constants: _Constants) -> ast.Expression:
    value = _substitute(statement.init_expression, constants)
    if isinstance(statement.type, ast.IntType | ast.UintType):
        return ast.IntegerLiteral(_integer(value))
    if not isinstance(statement.type, ast.FloatType):
        raise ValueError(f"the constant {statement.identifier.name} is neither an integer nor a float")
    # Let Qiskit evaluate it now, so that constants built from constants do not grow as trees.
    phase = ast.QuantumGate([], ast.Identifier("U"), [value] * 3, [ast.Identifier("$0")])
    return ast.FloatLiteral(float(qiskit_qasm3_import.convert(ast.Program([phase])).data[0].params[0]))


def _integer(node: Any, default: int | None = None) -> int:
    if node is None and default is not None:
        return default
    if not isinstance(node, ast.IntegerLiteral):
        where = f"line {node.span.start_line}: " if node is not None and node.span else ""
        raise ValueError(f"{where}a size or loop bound is not a constant integer")
    return node.value


def _loop_values(node: Any) -> Sequence[int]:
    if isinstance(node, ast.DiscreteSet):
        return [_integer(value) for value in node.values]
    if not isinstance(node, ast.RangeDefinition):
        raise ValueError("a loop runs over something other than a range or a set of integers")
    step = _integer(node.step, default=1)
    return range(_integer(node.start), _integer(node.end) + (1 if step > 0 else -1), step)
