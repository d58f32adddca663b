"""Long work says that it is under way."""

import pytest

import qassay
from qassay.designs.bounds import witness
from qassay.support import progress


def test_a_series_of_short_steps_shares_one_wait(monkeypatch):
    clock = [1e9]
    monkeypatch.delenv("QASSAY_QUIET", raising=False)
    monkeypatch.setattr(progress, "monotonic", lambda: clock[0])
    monkeypatch.setattr(progress._Bar, "work_began", 0)
    monkeypatch.setattr(progress._Bar, "last_closed", 0)

    def wait_of_step(after):
        clock[0] += after
        with progress.progress("step", 1) as bar:
            clock[0] += 1
            return bar.delay

    assert [wait_of_step(after) for after in (0, 0, 0, 60)] == [1.5, 0.5, 0.4, 1.5]


def test_a_slow_search_for_bounds_is_announced_before_it_starts(shared, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(witness, "below", stop)
    folder = shared / "files" / "wide-shadows"
    with pytest.warns(qassay.QassayWarning, match="takes minutes"), pytest.raises(KeyboardInterrupt):
        qassay.estimate(folder / "target.qasm", counts=folder / "counts.csv")
