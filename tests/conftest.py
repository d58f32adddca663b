import random
import secrets
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.is_relative_to(Path(__file__).parent / "sdks"):
            item.add_marker(pytest.mark.sdks)


@pytest.fixture(autouse=True)
def repeatable_runs(monkeypatch):
    """Runs without a seed still differ from one another, but are the same every time that a test runs."""
    monkeypatch.setattr(secrets, "randbits", random.Random(0).getrandbits)


@pytest.fixture
def shared():
    """The folder of laboratory counts and other people's circuits, which lies beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("no ../shared folder")
    return SHARED
