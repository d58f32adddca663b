"""Imports run one way, as docs/architecture.md lists them."""

import ast
import re
import sys
import tomllib
from collections import Counter
from importlib.metadata import packages_distributions
from pathlib import Path

import qassay

ROOT = Path(qassay.__file__).parent
LAYERS = [
    "errors",
    "limits",
    "support",
    "algebra",
    "stats",
    "experiment",
    "circuits",
    "targets",
    "readers",
    "devices",
    "sdks",
    "loading",
    "mixed",
    "simulator",
    "designs",
    "results",
    "protocols",
    "runs",
    "reports",
    "api",
    "papers",
    "cli",
]


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "qassay":
            names = node.module.split(".")[1:2] or [alias.name for alias in node.names]
            yield from (name for name in names if name in LAYERS)


def test_no_module_imports_from_a_later_layer():
    for path in ROOT.rglob("*.py"):
        layer = path.relative_to(ROOT).parts[0].removesuffix(".py")
        if not layer.startswith("__"):
            later = [name for name in imported_layers(path) if LAYERS.index(name) > LAYERS.index(layer)]
            assert not later, f"{path} imports {later}"


def test_no_folder_is_a_pile():
    sizes = Counter(path.parent for path in ROOT.rglob("*.py") if path.name != "__init__.py")
    assert max(sizes.values()) <= 15, sizes.most_common(1)


def test_a_class_or_a_limit_has_one_home():
    names = Counter(
        "".join(found)
        for path in ROOT.rglob("*.py")
        for found in re.findall(r"(?m)^class ([A-Z]\w+)|^(MAX_\w+)", path.read_text(encoding="utf-8"))
    )
    assert [name for name, homes in names.items() if homes > 1] == []


def test_every_imported_package_is_declared():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))[
        "project"
    ]
    extras = [
        project["optional-dependencies"][name] for name in ("aer", "ibm", "cirq", "braket", "pytket", "qutip")
    ]
    declared = {re.split("[^a-z0-9-]", line)[0] for line in sum(extras, project["dependencies"])}
    text = "\n".join(path.read_text(encoding="utf-8") for path in ROOT.rglob("*.py"))
    imported = {
        "".join(found)
        for found in re.findall(r'(?m)^ *(?:import (\w+)|from (\w+)[\w.]* import )|need\("(\w+)', text)
    }
    providers = packages_distributions()
    foreign = imported - sys.stdlib_module_names - {"qassay"}
    assert len(foreign) > 10
    for package in foreign:
        assert declared & {name.lower().replace("_", "-") for name in providers[package]}, package
