"""Jobs on IBM's service, which are tagged so that a later process can find what was paid for."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qassay.devices.approval import Outlay
from qassay.devices.jobs import JobFailed, JobLost
from qassay.errors import InputError
from qassay.sdks.qiskit.runners.base import Runner, Started, most_circuits, read_result, stated
from qassay.sdks.qiskit.runners.batching import Limits
from qassay.sdks.qiskit.runners.twirling import with_own_options
from qassay.sdks.qiskit.templates import Pub
from qassay.support import notices
from qassay.support.objects import need

_ENDINGS = {"ERROR": "failed", "CANCELLED": "was cancelled"}
_JOB_SECONDS, _USUAL_DELAY = 2, 250e-6  # as IBM documents them


class IBMRunner(Runner):
    takes_seed, keeps_jobs = False, True

    def __init__(self, sampler: Any, backend: Any) -> None:
        kind = getattr(getattr(sampler.options, "execution", None), "meas_type", None)
        if kind and kind != "classified":
            raise InputError(
                f"With execution.meas_type = {kind!r} a job would return no bits. Set it to 'classified'."
            )
        self._sampler, self.backend, self._service = sampler, backend, backend.service
        self.limits = Limits(
            shots=stated(backend, "max_shots", Limits.executions),
            circuits=most_circuits(backend, Limits.circuits),
            job_cost=5000,
        )

    def start(self, pubs: Sequence[Pub], shots: int, tag: str, rng: np.random.Generator) -> Started:
        sampler = with_own_options(self._sampler)
        environment = sampler.options.environment
        environment.job_tags = [*(environment.job_tags or ()), "qassay", *([tag] if tag else [])]
        return _started(sampler.run([tuple(pub) for pub in pubs], shots=shots), pubs)

    def find(self, pubs: Sequence[Pub], tag: str, job_id: str | None) -> Started | None:
        if (job := self._job(tag, job_id)) is not None:
            return _started(job, pubs)
        if job_id is not None:
            text = f"This account has no job {job_id}, so its settings are measured again."
            notices.warn(text)
        return None

    def rules_out(self, tag: str, job_id: str | None) -> bool:
        job = self._job(tag, job_id)
        # A job with an id exists, if perhaps in another account.
        return job_id is None if job is None else _state(job) in _ENDINGS

    def _job(self, tag: str, job_id: str | None) -> Any:
        """Any error but the service's own "not found" is passed on: the job may well exist."""
        if job_id is not None:
            try:
                return self._service.job(job_id)
            except need("qiskit_ibm_runtime.exceptions", "ibm").RuntimeJobNotFound:
                pass
        return next(iter(self._service.jobs(job_tags=[tag], limit=1)), None) if tag else None


def time_in_words(backend: Any, outlay: Outlay) -> str:
    delay = getattr(backend, "default_rep_delay", None) or _USUAL_DELAY
    return (
        f" That is about {outlay.shots * delay + outlay.jobs * _JOB_SECONDS:,.1f} s of your account's "
        f"processor time, with {_JOB_SECONDS} s for each job."
    )


def _state(job: Any) -> str:
    status = job.status()
    return str(getattr(status, "name", status))


def _started(job: Any, pubs: Sequence[Pub]) -> Started:
    def wait() -> list[np.ndarray]:
        try:
            result = job.result()
        except Exception as error:
            # Only the job's own state tells its failure from that of the network.
            if (state := _state(job)) in _ENDINGS:
                cause = str(error)[:300].rstrip(".")
                raise JobFailed(f"Job {job.job_id()} {_ENDINGS[state]}: {cause}.") from error
            if state != "DONE" or getattr(error, "status_code", None) not in (404, 410):
                raise
            result = None
        if result is None:
            raise JobLost(
                f"Job {job.job_id()} ran, but IBM no longer has its results. "
                "Those of a private job can be read only once."
            )
        return read_result(result, pubs)

    return Started(wait, job.job_id())
