"""What `help()` and an editor show, and the names that earlier releases promised."""

import dataclasses
import doctest
import inspect
import re
import typing

import pytest

import qassay
from qassay.experiment import Claim, Goal, Request

PUBLIC = {name: getattr(qassay, name) for name in dir(qassay)}
RESULTS = [qassay.StateEstimate, qassay.GateEstimate, qassay.Verdict, qassay.Reconstruction, qassay.Plan]
CALLED = [name for name, value in PUBLIC.items() if inspect.isfunction(value)]
CALLED += [
    "Setting",
    "RepeatedSetting",
    "Simulator",
    "QiskitDevice",
    "CirqDevice",
    "BraketDevice",
    "PytketDevice",
    "MatrixProductOperator",
]


def documented(*objects):
    entries = re.findall(r"(?m)^    (\w[\w, ]*):", "\n".join(map(inspect.getdoc, objects)))
    return {name for entry in entries for name in entry.split(", ")}


@pytest.mark.parametrize("name", CALLED)
def test_every_argument_and_choice_is_described(name):
    parameters = inspect.signature(PUBLIC[name]).parameters
    assert documented(PUBLIC[name]) == set(parameters)
    for choice in {"task", "method", "bit_order", "variant", "format", "qasm"} & parameters.keys():
        assert "Literal" in str(parameters[choice].annotation)


@pytest.mark.filterwarnings("ignore::qassay.QassayWarning")
@pytest.mark.parametrize("name", [*CALLED, "qassay"])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(
        PUBLIC.get(name, qassay).__doc__, {"qassay": qassay}, name, None, 0
    )
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize("kind", RESULTS)
def test_every_field_of_a_result_is_described(kind):
    inherited = [qassay.Result] * issubclass(kind, qassay.Result)
    assert documented(kind, *inherited) == {field.name for field in dataclasses.fields(kind)}


def test_the_overloads_of_estimate_list_its_arguments():
    for overload in typing.get_overloads(qassay.estimate):
        *named, keywords = inspect.signature(overload).parameters.values()
        listed = [each.name for each in named] + list(typing.get_args(keywords.annotation)[0].__annotations__)
        assert listed == list(inspect.signature(qassay.estimate).parameters)
    assert len(typing.get_overloads(qassay.estimate)) == 4


def test_plan_takes_every_option_of_every_task_and_no_other():
    options = {field.name for kind in (Goal, Claim, Request) for field in dataclasses.fields(kind)}
    assert options <= inspect.signature(qassay.plan).parameters.keys()
    for foreign in ("fidelity", "shots"):
        with pytest.raises(qassay.InputError, match=f"no option '{foreign}'"):
            qassay.plan("estimate", "bell", **{foreign: 0.9})


def test_the_first_manual_s_names_still_work():
    from qassay.limits import MAX_SHOTS
    from qassay.readers.limits import MAX_ROWS
    from qassay.targets import ChainState

    assert MAX_ROWS < MAX_SHOTS
    assert isinstance(qassay.state(qassay.state("cluster:13").cores()), ChainState)
    assert dataclasses.astuple(qassay.Setting("", "XZ", 5)) == ("", "XZ", 5)
