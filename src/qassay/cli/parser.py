"""The commands and their flags. A flag that is not given is left out, so the defaults live in the API."""

import argparse
import re
from collections.abc import Sequence
from typing import Any

from qassay import __version__
from qassay.cli.near_misses import why_refused
from qassay.cli.repeats import NoiseFlag, Repeatable
from qassay.papers import NAMES
from qassay.support.arguments import share

Parser = argparse.ArgumentParser

_SIGNED_TARGET = r"-[IXYZ_][IXYZ_,+\- ]*|-[^-]*\|.*"
_QUANTITIES = "purity, entropy:0,1, concurrence:0,1, negativity:0/1,2 or fidelity:STATE"


def parse(argv: Sequence[str]) -> dict[str, Any]:
    # Generators such as -XX,-ZZ, and kets such as -|01>, would pass for a flag but for the space.
    words = [f" {word}" if re.fullmatch(_SIGNED_TARGET, word) else word for word in argv]
    parser = build_parser()
    known, unknown = parser.parse_known_args(words)
    arguments = vars(known)
    command = arguments.pop("parser")
    if unknown:
        command.exit(2, f"error: {why_refused(unknown, command)}\n")
    if (
        arguments["command"] in ("estimate", "verify", "plan")
        and arguments.get("task") != "reconstruct"
        and "target" not in arguments
    ):
        # --counts takes every word after it, and the target may stand there.
        if len(arguments.get("counts", ())) < 2:
            parser.error("the following arguments are required: TARGET")
        arguments["target"] = arguments["counts"].pop()
    return arguments


def build_parser() -> Parser:
    parser = Parser(prog="qassay", description="Did the device make the state or gate that it was meant to?")
    parser.add_argument("--version", action="version", version=f"qassay {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    estimate = _command(commands, "estimate", "estimate a fidelity, with an interval that is guaranteed")
    _estimate_flags(estimate)
    _device_flags(estimate)
    _counts_flags(estimate, may_be_drawn=True)

    verify = _command(commands, "verify", "accept or reject a fidelity threshold, from the fewest copies")
    _verify_flags(verify)
    _device_flags(verify)
    _counts_flags(verify, may_be_drawn=True)

    reconstruct = _command(commands, "reconstruct", "fit the mixed state that was made, or a gate's channel")
    _reconstruct_flags(reconstruct)
    _device_flags(reconstruct)
    _counts_flags(reconstruct)
    reconstruct.add_argument("--output", metavar="FILE", help="where to save the state (default: state.npz)")
    _compute_flag(reconstruct)

    plan = commands.add_parser("plan", help="show a task's cost; with --run, write its settings too")
    tasks = plan.add_subparsers(dest="task", required=True, metavar="TASK")
    for task, flags in (
        ("estimate", _estimate_flags),
        ("verify", _verify_flags),
        ("reconstruct", _reconstruct_flags),
    ):
        planned = _command(tasks, task, f"plan the task {task}")
        flags(planned)
        for flag in ("--device", "--noise"):
            planned.add_argument(flag, metavar="ANY", help="allowed, but a plan is the same on any device")

    analyze = _command(commands, "analyze", "add counts to a run, for its result or its next round")
    analyze.add_argument("run", metavar="DIR", help="the run's folder")
    analyze.add_argument("counts", metavar="COUNTS", nargs="*", default=[], help="files or folders of counts")
    _reading_flags(analyze)
    _measured_flag(analyze)
    _leakage_flag(analyze)
    _compute_flag(analyze)

    export = _command(commands, "export", "write a run's waiting settings as OpenQASM files")
    export.add_argument("run", metavar="DIR", help="the run's folder")
    export.add_argument(
        "--circuit", metavar="FILE", help="the circuit to run (default: one made from the target)"
    )
    _measured_flag(export)
    export.add_argument("--qasm", type=int, choices=[2, 3], help="the version of OpenQASM (default 2)")

    diagnose = _command(commands, "diagnose", "say why a run's fidelity is low, by a model of simple faults")
    diagnose.add_argument("run", metavar="DIR", help="the run's folder")

    report = _command(commands, "report", "write a run's report as one HTML file, or compare several runs")
    report.add_argument("run", metavar="RUN", nargs="+", help="a run's folder, or a result saved with --json")
    report.add_argument("--against", metavar="WHAT", help="width, or a number for each run: delay_us=0,10,20")
    report.add_argument("--output", metavar="FILE", help="the HTML file (default report.html)")
    report.add_argument("--figures", metavar="DIR", help="also write each figure into this folder")
    report.add_argument("--format", choices=["pdf", "svg", "png"], help="of those figures (default pdf)")

    reproduce = _command(commands, "reproduce", "compute a figure or table of the papers, beside theirs")
    reproduce.add_argument("name", metavar="NAME", help=", ".join(NAMES))
    reproduce.add_argument("--full", action="store_true", help="at the paper's own sizes, which takes longer")
    reproduce.add_argument("--seed", type=int)
    return parser


def _command(commands: Any, name: str, summary: str) -> Parser:
    command: Parser = commands.add_parser(
        name, help=summary, description=summary, argument_default=argparse.SUPPRESS, allow_abbrev=False
    )
    command.register("action", None, Repeatable)
    command.set_defaults(parser=command)
    command.add_argument("--json", action="store_true", help="print the result as JSON")
    return command


def _number(text: str) -> int | float:
    """A count, which people often write as 1e6. The API refuses one that is not whole."""
    try:
        return int(text) if text.isdigit() else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None


def _share(text: str) -> float:
    try:
        return share(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 0.95 or 95%") from None


def _indices(text: str) -> list[int]:
    if not re.fullmatch(r"\d{1,9}(, *\d{1,9})*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of qubits such as 0,2,1")
    return [int(index) for index in text.split(",")]


def _flag_bit(text: str) -> tuple[str | int, int]:
    if not (found := re.fullmatch(r"(.{1,80})=(\d{1,18})", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a bit and its value, such as flag=0")
    return int(found[1]) if found[1].isdecimal() else found[1], int(found[2])


def _quantity(text: str) -> tuple[str, tuple[Any, ...]]:
    """The flag's text, and the arguments of `compute` that it stands for."""
    name, _, rest = text.partition(":")
    if name == "fidelity" and rest:
        return text, (name, rest)
    sides = rest.split("/") if rest else []
    if len(sides) > {"purity": 1, "entropy": 1, "concurrence": 1, "negativity": 2}.get(name, -1):
        raise argparse.ArgumentTypeError(f"{text!r} is no quantity. Write {_QUANTITIES}")
    return text, (name, *map(_indices, sides))


def _compute_flag(command: Parser) -> None:
    command.add_argument(
        "--compute",
        type=_quantity,
        action="append",
        metavar="WHAT",
        help=f"a figure of a reconstruction, with error bars: {_QUANTITIES}",
    )


def _measured_flag(command: Parser) -> None:
    command.add_argument(
        "--measured", type=_indices, metavar="Q,Q,...", help="the qubits or saved bits that hold the target"
    )


def _leakage_flag(command: Parser) -> None:
    command.add_argument(
        "--leakage",
        choices=["fail", "discard"],
        help="what becomes of a shot in which the digit 2 marks a lost qubit",
    )


def _selection(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"{text!r} is not a column and its value, such as delay_us=20")
    return name, value


def _run_flags(command: Parser) -> None:
    add = command.add_argument
    add("--max-shots", type=_number, metavar="N", help="the most shots of the whole run")
    add("--shot-seconds", type=float, metavar="S", help="the time of a shot, for the plan to minimise")
    add("--setting-seconds", type=float, metavar="S", help="the time of a change of setting")
    add("--shot-price", type=float, metavar="P", help="the price of a shot, for the plan to minimise")
    add("--setting-price", type=float, metavar="P", help="the price of a row, which is one circuit")
    add("--min-shots", type=_number, metavar="N", help="the fewest shots that a row may have")
    add("--axes", help="any, for far fewer shots on a good device, or pauli, for only X, Y and Z")
    add("--seed", type=int, help="fixes the drawn settings and the embedded simulator")
    add("--run", metavar="DIR", help="keep the run in this folder, and resume it from there")
    _leakage_flag(command)


def _target_flags(command: Parser) -> None:
    add = command.add_argument
    add(
        "target",
        metavar="TARGET",
        nargs="?",
        help="a name such as ghz:8, kets such as '|01> - |10>', a circuit or array file, or generators",
    )
    add("--gate", action="store_true", help="the target is a gate, such as cx, qft:3 or a circuit file")


def _readout_flags(command: Parser, has_interval: bool = True) -> None:
    add = command.add_argument
    add(
        "--readout",
        nargs="?",
        const=True,
        metavar="FILE",
        help="correct readout error; FILE is your own calibration",
    )
    if has_interval:
        add("--twirl", action="store_true", help="flip random qubits before readout, to allow for crosstalk")
        add(
            "--preparation-error",
            type=_share,
            metavar="P",
            help="a bound on each qubit's chance of starting wrong in the calibration",
        )


def _estimate_flags(command: Parser) -> None:
    _target_flags(command)
    add = command.add_argument
    add("--epsilon", type=_share, help="the interval's half-width (default 0.01)")
    add("--confidence", type=_share, help="the interval's coverage (default 0.95)")
    add(
        "--method",
        help="auto (default), cycle for a Clifford gate without SPAM, flammia-liu, light-cone, two-design, "
        "classical, or in a plan projectors",
    )
    add("--max-settings", type=_number, metavar="N", help="the most distinct settings of the whole run")
    add("--in-order", action="store_true", help="a setting for each shot, so that the device may drift")
    add(
        "--up-to", choices=["phases", "local"], help="judge the target after the best rotations of its qubits"
    )
    _readout_flags(command)
    add("--shrinking-noise", action="store_true", help="assume that noise only shrinks Pauli expectations")
    add("--truncate", type=_share, metavar="BETA", help="drop small Paulis, for a bias of at most BETA")
    _run_flags(command)


def _verify_flags(command: Parser) -> None:
    _target_flags(command)
    add = command.add_argument
    add("--fidelity", type=_share, help="the threshold (default 0.99)")
    add("--confidence", type=_share, help="one minus the chance of accepting wrongly (default 0.95)")
    add("--expect", type=_share, help="the fidelity that you expect, so that some failures are allowed")
    add("--method", help="auto (default), stabilizers, generators or light-cone")
    add("--in-order", action="store_true", help="a setting for each copy, so that the copies may differ")
    add("--tests", metavar="FILE", help="a JSON list of your own tests")
    _readout_flags(command)
    _run_flags(command)


def _reconstruct_flags(command: Parser) -> None:
    add = command.add_argument
    add("--qubits", type=_number, metavar="N", help="the width of the state")
    add("--target", help="the state or gate that was meant, to guide the fit and check it")
    add("--gate", action="store_true", help="fit the channel of a gate on up to 3 qubits")
    add("--method", help="auto (default), cross or windows")
    add("--max-bond", type=_number, metavar="N", help="a limit on the bond, which held-out shots choose")
    add("--window", type=_number, metavar="R", help="the neighbouring qubits of each reduced state")
    _readout_flags(command, has_interval=False)
    _run_flags(command)


def _counts_flags(command: Parser, may_be_drawn: bool = False) -> None:
    add = command.add_argument
    add(
        "--counts",
        metavar="FILE",
        nargs="+",
        action="extend",
        help="files or a folder of counts, in place of a device",
    )
    _reading_flags(command)
    if may_be_drawn:
        add(
            "--drawn",
            choices=["pauli", "haar", "stabilizers"],
            help="the counts' settings were drawn uniformly from these",
        )


def _device_flags(command: Parser) -> None:
    add = command.add_argument
    add(
        "--device",
        help="sim (default), aer, fake_NAME, ibm_NAME, braket, an ARN, or a state ising:T or lptn:BOND,SEED",
    )
    add("--circuit", metavar="FILE", help="the circuit that runs, where it is not the target's own")
    _measured_flag(command)
    add("--layout", type=_indices, metavar="Q,Q,...", help="the physical qubits to use")
    add("--postselect", type=_flag_bit, action="append", metavar="BIT=VALUE", help="keep only such shots")
    add("--decoupling", action="store_true", help="switch on IBM's dynamical decoupling")
    add("--twirl-gates", action="store_true", help="switch on IBM's twirling of two-qubit gates")
    add("--max-job-shots", type=_number, metavar="N", help="the most shots of one job")
    add("--max-job-rows", type=_number, metavar="N", help="the most rows of one Qiskit job")
    add("--yes", action="store_true", help="spend shots on a real device without asking")
    add("--noise", action=NoiseFlag, help="the simulator's noise, such as depolarize=0.02,readout=0.01")


def _reading_flags(command: Parser) -> None:
    command.add_argument(
        "--bit-order",
        choices=["first", "last", "all-last"],
        help="where qubit 0 stands in the outcomes: first (default), last as in Qiskit, or last in bases too",
    )
    add = command.add_argument
    add("--format", help="what the counts cannot show: ionq, projectors or projectors-swap-rl")
    add("--shots-per-setting", type=_number, metavar="N", help="the shots behind probabilities or means")
    add("--select", type=_selection, action="append", metavar="COLUMN=VALUE", help="keep only such rows")
