import errno
import json
import os
import subprocess
import sys

import provider
import pytest
from provider import Provider

import qassay


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return provider.estimate(tmp_path_factory.mktemp("undisturbed"))


@pytest.mark.skipif(os.name != "posix", reason="forks")
def test_a_kill_at_any_write_loses_nothing_and_repeats_nothing(undisturbed, tmp_path):
    done = subprocess.run([sys.executable, provider.__file__, tmp_path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    runs = [json.loads(line) for line in done.stdout.splitlines()]
    assert len(runs) > 40
    assert runs == [[pytest.approx(undisturbed.interval), undisturbed.shots, undisturbed.shots]] * len(runs)


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize("fatal", [1, 5, 7, 9, 11, 12, 30])
def test_a_full_disk_or_ctrl_c(failure, fatal, undisturbed, tmp_path, monkeypatch):
    flushes = iter(range(1, 10**6))

    def flush(_):
        if next(flushes) == fatal:
            raise failure

    monkeypatch.setattr(os, "fsync", flush)
    with pytest.raises((qassay.InputError, KeyboardInterrupt)):
        provider.estimate(tmp_path)
    result = provider.estimate(tmp_path)
    assert result.interval == pytest.approx(undisturbed.interval)
    assert result.shots == Provider(tmp_path / "jobs").shots_paid()


def test_only_a_failed_job_is_measured_again(tmp_path):
    with pytest.raises(qassay.DeviceError, match="cancelled"):
        provider.estimate(tmp_path, Provider(tmp_path / "jobs", failing_job=4))
    with pytest.warns(qassay.QassayWarning, match="measured again"):
        result = provider.estimate(tmp_path)
    assert (result.status, result.shots) == ("done", Provider(tmp_path / "jobs").shots_paid())
