"""Imports run one way, as docs/architecture.md lists them."""

import ast
from collections import Counter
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
