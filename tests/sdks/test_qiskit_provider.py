"""IBM's limits, tags and approval, against a provider that lives in this file. Nothing is contacted."""

import io
import json
import warnings
from types import SimpleNamespace
from unittest.mock import Mock

import lab
import numpy as np
import pytest
import qiskit_ibm_runtime
from qiskit import QuantumCircuit
from qiskit.providers import Options
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime.accounts import AccountNotFoundError
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.exceptions import RuntimeJobFailureError, RuntimeJobNotFound
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from reference import holds

import qassay
from qassay import DeviceError, InputError, QassayWarning, Setting
from qassay.devices.approval import Quote
from qassay.devices.jobs import JobFailed
from qassay.runs.session import Session
from qassay.sdks.qiskit.device import QiskitDevice
from qassay.sdks.qiskit.named import named_device
from qassay.sdks.qiskit.runners import batching
from qassay.support import files
from qassay.targets.inputs import graph_input


class Remote(FakeManilaV2):
    max_circuits, max_shots, service = 3, 500, None


class Service:
    def __init__(self):
        self.all, self.trouble = [], {}

    def meet(self, moment):
        if moment in self.trouble:
            raise self.trouble.pop(moment)

    def backend(self, name):
        self.meet("backend")
        backend = Remote()
        backend.service = self
        return backend

    def job(self, job_id):
        self.meet("job")
        for job in self.all:
            if job.id == job_id:
                return job
        raise RuntimeJobNotFound(job_id)

    def jobs(self, job_tags, limit):
        self.meet("jobs")
        return [job for job in self.all if set(job_tags) <= set(job.tags)][:limit]


class RemoteJob:
    def __init__(self, service, pubs, shots, options):
        self.service, self.pubs, self.shots, self.options = service, pubs, shots, options
        self.tags = options.environment.job_tags
        self.number, self.id, self.state = len(service.all), f"job{len(service.all)}", "DONE"
        self.executions = shots * sum(len(angles) for _, angles in pubs)

    def job_id(self):
        return self.id

    def status(self):
        return self.state

    def result(self):
        self.service.meet("result")
        if self.state != "DONE":
            raise RuntimeJobFailureError("It broke")
        return AerSampler(seed=10**9 * (1 + self.number)).run(self.pubs, shots=self.shots).result()


class Sampler(qiskit_ibm_runtime.SamplerV2):
    """IBM's own options, and our provider."""

    def run(self, pubs, *, shots=None):
        service = self.backend().service
        service.meet("before")
        assert all(len(pub) == 2 for pub in pubs), "one number of shots for the whole job"
        assert shots <= Remote.max_shots
        assert len(pubs) <= Remote.max_circuits
        service.all.append(RemoteJob(service, pubs, shots, self.options))
        service.meet("after")
        return service.all[-1]


@pytest.fixture(autouse=True)
def service(monkeypatch):
    made = Service()
    monkeypatch.setattr(qiskit_ibm_runtime, "QiskitRuntimeService", lambda: made)
    monkeypatch.setattr(qiskit_ibm_runtime, "SamplerV2", Sampler)
    return made


def estimate(run=None, yes=True):
    return qassay.estimate("bell", named_device("ibm_mock", yes=yes), epsilon=0.1, seed=1, run=run)


def spent(service):
    return sum(job.executions for job in service.all)


def interrupt(service, run, moment="result"):
    service.trouble[moment] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        estimate(run)


@pytest.mark.parametrize(("moment", "unused"), [("result", "jobs"), ("after", "job"), ("before", "job")])
def test_a_run_resumes_by_id_or_by_tag_without_paying_twice(service, tmp_path, moment, unused):
    interrupt(service, tmp_path, moment)
    service.trouble[unused] = AssertionError("the wrong way to look")
    result = estimate(tmp_path)
    assert result.fidelity == pytest.approx(1)
    assert spent(service) == result.shots


@pytest.mark.parametrize(("moment", "broken"), [("result", "job"), ("after", "jobs"), ("result", "result")])
def test_a_network_error_is_not_a_missing_job(service, tmp_path, moment, broken):
    interrupt(service, tmp_path, moment)
    service.trouble[broken] = ConnectionError("down")
    with pytest.raises(DeviceError, match="down") as caught:
        estimate(tmp_path)
    assert not isinstance(caught.value, JobFailed)
    assert len(service.all) == 1
    assert estimate(tmp_path).shots == spent(service)


@pytest.mark.parametrize("state", ["ERROR", "CANCELLED"])
def test_a_failed_job_is_measured_again(service, tmp_path, state):
    interrupt(service, tmp_path)
    service.all[0].state = state
    with pytest.warns(QassayWarning, match="job0"):
        result = estimate(tmp_path)
    assert result.shots == spent(service) - service.all[0].executions


def test_a_users_sampler_keeps_its_options_and_jobs_fit_the_limits(service):
    sampler = Sampler(service.backend(""), options={"environment": {"job_tags": ["mine"]}})
    rng = np.random.default_rng(1)
    prepares = [graph_input(rng.integers(2, size=(3, 3)), rng.integers(2, size=3)) for _ in range(20)]
    settings = [Setting(prepare, "XYZ", 1203) for prepare in prepares[:2]]
    settings += [Setting(prepare, "XYZ", int(rng.integers(1, 9))) for prepare in prepares[2:]]
    results = QiskitDevice(sampler, QuantumCircuit(3))(settings)
    assert [sum(counts.values()) for counts in results] == [setting.shots for setting in settings]
    assert spent(service) == sum(setting.shots for setting in settings)
    assert all("mine" in job.tags for job in service.all)
    assert sampler.options.environment.job_tags == ["mine"]


def test_a_job_found_by_a_new_process_is_read_despite_oversampling(service):
    circuit = QuantumCircuit(2, 1)
    circuit.h(1)
    circuit.cx(1, 0)
    circuit.measure(1, 0)
    first, second = (
        QiskitDevice(service.backend(""), circuit, measured=[0], postselect={0: 1}) for _ in "12"
    )
    first(settings := [Setting("", "Z", 20), Setting("", "Z", 40)])
    first.submit(settings, "mark")
    assert service.all[-1].executions > 100
    assert second.find(settings, "mark", None).wait().results == [{"1": 20}, {"1": 40}]


@pytest.mark.parametrize(
    ("shots", "most_jobs"),
    [
        (np.random.default_rng(1).integers(1, 101, 3000), 5),
        (np.random.default_rng(2).integers(1, 50_000, 60), 3),
        (np.array([25_000_001, 7]), 5),
        (np.ones(25_000, int), 3),
    ],
)
def test_jobs_are_few_and_have_no_padding(shots, most_jobs):
    limits = batching.Limits(shots=100_000, job_cost=5000)
    jobs, got = batching.jobs(shots, [""] * len(shots), limits, 1), np.zeros_like(shots)
    for job in jobs:
        indices, counts = np.array(job).T
        got[indices] += counts
        assert counts.sum() <= 10_000_000
        assert counts.sum() // batching.block_of(counts.tolist(), limits.shots) <= limits.rows
    assert np.array_equal(got, shots)
    assert len(jobs) <= most_jobs


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stdin", "cause"), [(io.StringIO("y\n"), "--yes"), (Terminal("\n"), "not approved")]
)
def test_nothing_is_spent_without_approval(service, monkeypatch, capsys, stdin, cause):
    monkeypatch.setattr("sys.stdin", stdin)
    with pytest.raises(InputError, match=cause):
        estimate(yes=False)
    assert not service.all
    assert "shots in" in capsys.readouterr().err


def test_a_run_far_past_its_approval_asks_again(service, monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", Terminal("y\ny\nn\n"))
    device = named_device("ibm_mock", circuit=QuantumCircuit(1))
    device.approve(Quote(100, 1, 3, None, [Setting("", "Z", 10)]))
    for shots in (140, 60):
        device([Setting("", "Z", shots)])
    with pytest.raises(InputError, match="not approved"):
        device([Setting("", "Z", 150)])
    assert spent(service) == 200
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("[y/N]")) == ("", 3)


@pytest.mark.parametrize(
    ("error", "kind", "cause"),
    [
        (AccountNotFoundError("none"), InputError, "save_account"),
        (QiskitBackendNotFoundError("none"), InputError, "no backend"),
        (ConnectionError("down"), DeviceError, "Cannot reach"),
    ],
)
def test_account_trouble_is_explained(service, error, kind, cause):
    service.trouble["backend"] = error
    with pytest.raises(kind, match=cause):
        named_device("ibm_mock")


def bell(flipped=False):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    if flipped:
        circuit.x(0)
    return circuit


def verify(service, run, circuit=None, target="bell", layout=None, backend=None, **options):
    device = QiskitDevice(Sampler(backend or service.backend(""), options=options), circuit, layout=layout)
    return qassay.verify(target, device, fidelity=0.9, seed=1, run=run)


def queue(service, run, moment="result", **arguments):
    service.trouble[moment] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        verify(service, run, **arguments)


@pytest.mark.parametrize("moment", ["result", "after"])
def test_a_waiting_job_goes_to_no_other_experiment_and_is_not_lost(service, tmp_path, moment):
    first = {"circuit": bell(), "layout": [0, 1]}
    queue(service, tmp_path, moment, **first)
    for change, cause in [
        ({"circuit": bell(flipped=True)}, "circuit"),
        ({"layout": [3, 4]}, "layout was 0,1"),
        ({"twirling": {"enable_gates": True}}, "twirling"),
        ({"dynamical_decoupling": {"enable": True}}, "dynamical_decoupling"),
    ]:
        with pytest.raises(InputError, match=f"awaits the job.*{cause}"):
            verify(service, tmp_path, **first | change)
    with pytest.raises(InputError, match=r"awaits the job.*simulator"):
        qassay.verify("bell", fidelity=0.9, run=tmp_path)
    with Session.open(tmp_path) as session:
        session.publish()
    with pytest.raises(InputError, match=r"awaits the job.*file"):
        qassay.analyze(tmp_path, lab.measure(tmp_path, qassay.Simulator("bell"), tmp_path / "counts.csv"))
    assert verify(service, tmp_path, **first, environment={"job_tags": ["new"]}).shots == spent(service)


def test_a_job_belongs_to_the_targets_own_circuit(service, tmp_path):
    longer = bell()
    longer.cx([0, 0], [1, 1])
    queue(service, tmp_path, target=bell())
    with pytest.raises(InputError, match="differs from it in: circuit"):
        verify(service, tmp_path, target=longer)


@pytest.mark.parametrize("circuit", [None, bell()], ids=["ours", "the user's"])
def test_after_a_recalibration_a_run_keeps_its_qubits(service, tmp_path, circuit):
    queue(service, tmp_path, circuit=circuit)
    old, backend = QiskitDevice(service.backend(""), bell()).physical_qubits, service.backend("")
    for pair in (old, old[::-1]):
        backend.target.update_instruction_properties("cx", pair, InstructionProperties(error=0.4))
    assert set(QiskitDevice(backend, bell()).physical_qubits) != set(old)
    assert verify(service, tmp_path, circuit, backend=backend).shots == spent(service)


@pytest.mark.parametrize("moment", ["before", "result"])
def test_a_job_that_was_never_made_or_was_cancelled_frees_the_folder(service, tmp_path, moment):
    queue(service, tmp_path, moment, circuit=bell())
    for job in service.all:
        job.state = "CANCELLED"
    assert verify(service, tmp_path, bell(flipped=True)).verdict == "reject"


@pytest.mark.parametrize("trouble", ["refused", "failed", "local"])
def test_a_first_attempt_that_cost_nothing_gives_way_to_any_device(service, tmp_path, trouble):
    def broken(settings):
        raise OSError("unplugged")

    if trouble == "failed":
        queue(service, tmp_path)
        service.all[0].state = "ERROR"
    service.trouble["before"] = ValueError("bad option")
    with warnings.catch_warnings(action="ignore"), pytest.raises(DeviceError):
        qassay.verify(
            "bell", broken if trouble == "local" else service.backend(""), fidelity=0.9, run=tmp_path
        )
    assert qassay.verify("bell", fidelity=0.9, run=tmp_path).verdict == "accept"


def as_version_0_1(run):
    manifest = json.loads((run / "run.json").read_text())
    del manifest["identity"]
    (run / "run.json").write_text(json.dumps(manifest))
    (run / "device.npz").unlink()
    job_id = json.loads((run / "job.id").read_text())[1]
    (run / "job.id").unlink()
    ticket = files.read_arrays(run / "job.npz")
    del ticket["at_stake"], ticket["kind"], ticket["slot"]
    files.write_arrays(run / "job.npz", {"job_id": job_id} | ticket)


def test_a_folder_of_version_0_1_keeps_and_collects_its_job(service, tmp_path):
    queue(service, tmp_path, circuit=bell())
    as_version_0_1(tmp_path)
    with pytest.raises(InputError, match="awaits the job job0"):
        verify(service, tmp_path, bell(flipped=True))
    assert verify(service, tmp_path, bell()).shots == spent(service)


def test_a_twirled_folder_of_version_0_1_resumes_with_a_warning(service, tmp_path):
    queue(service, tmp_path, twirling={"enable_gates": True})
    as_version_0_1(tmp_path)
    with pytest.warns(QassayWarning, match="shared their randomisations"):
        assert verify(service, tmp_path, twirling={"enable_gates": True}).verdict == "accept"


@pytest.mark.parametrize("gone", [lambda: None, Mock(side_effect=RequestsApiError("gone", 404))])
def test_a_private_job_that_was_already_read_is_measured_again_and_its_cost_is_kept(service, tmp_path, gone):
    interrupt(service, tmp_path)
    service.all[0].result = gone
    with pytest.warns(QassayWarning, match="job0 ran.*private.*measured again"):
        result = estimate(tmp_path)
    assert result.shots_run == spent(service) == result.shots + service.all[0].executions
    assert "measured again" in result.warnings[0]


def test_every_shot_of_post_selection_and_its_calibration_is_on_record(service, tmp_path):
    circuit = QuantumCircuit(3, 1).compose(bell())
    circuit.h(2)
    circuit.measure(2, 0)
    device = QiskitDevice(service.backend(""), circuit, measured=[0, 1], postselect={0: 1})
    result = qassay.estimate("bell", device, 0.1, readout=True, seed=1, run=tmp_path)
    assert result.shots_run == qassay.analyze(tmp_path).shots_run == spent(service) > result.shots


def test_a_twirled_job_has_a_randomisation_for_each_shot_and_no_other_shots(service):
    sampler = Sampler(service.backend(""), options={"twirling": {"enable_gates": True}})
    device = QiskitDevice(sampler, bell())
    assert all(sum(shots for _, shots in job) <= 10_000 for job in device.split([Setting("", "ZZ", 25_000)]))
    device([Setting("", "ZZ", 7)])
    twirling = service.all[0].options.twirling
    assert (twirling.num_randomizations, twirling.shots_per_randomization) == ("auto", 1)
    assert sampler.options.twirling.shots_per_randomization != 1


def test_options_that_would_waste_a_job_are_refused_before_it(service):
    with pytest.raises(InputError, match="classified"):
        QiskitDevice(Sampler(service.backend(""), options={"execution": {"meas_type": "kerneled"}}))


def test_a_rounds_jobs_wait_in_the_queue_together_and_are_all_collected(service, tmp_path):
    def capped(**limits):
        device = QiskitDevice(service.backend(""), **limits)
        return qassay.estimate("cluster:4", device, 0.03, seed=1, run=tmp_path)

    service.trouble["result"] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        capped(max_job_shots=40, max_job_rows=7)
    assert len(service.all) > 3
    assert max(job.executions for job in service.all) <= 40
    assert max(job.executions // job.shots for job in service.all) <= 7
    assert capped().shots == spent(service)


def test_the_backends_limit_on_experiments_holds(service, monkeypatch):
    monkeypatch.setattr(Remote, "max_circuits", 300)
    backend = service.backend("")
    backend.max_circuits, backend.configuration = None, lambda: SimpleNamespace(max_experiments=2)
    prepares = [
        graph_input(np.triu(np.ones((3, 3), int), 1) * np.array([1, a, b]), [0] * 3)
        for a, b in np.ndindex(2, 2)
    ]
    QiskitDevice(backend, QuantumCircuit(3))([Setting(prepare, "XYZ", 5) for prepare in prepares])
    assert [len(job.pubs) for job in service.all] == [2, 2]


def test_the_estimate_of_time_counts_the_jobs(service, capsys):
    named_device("ibm_mock", circuit=bell(), yes=True).approve(
        Quote(4000, 3, 3, None, [Setting("", "ZZ", 9)])
    )
    assert "4,000 shots in 3 jobs" in (said := capsys.readouterr().err)
    assert "about 7.0 s" in said


class OtherProvider(GenericBackendV2):
    """Hardware takes no seed."""

    @classmethod
    def _default_options(cls):
        return Options(shots=1024, memory=False)

    def run(self, circuits, **options):
        self.ran += [options["shots"]] * len(circuits)
        return AerSimulator().run(circuits, **options | {"seed_simulator": 10**9 * len(self.ran)})


def test_another_providers_backend_gets_few_circuits():
    backend = OtherProvider(3, seed=1)
    backend.ran = []
    result = qassay.estimate("w:3", backend, 0.03, seed=1)
    assert holds(result.interval, 1)
    assert len(backend.ran) < 25
    assert (min(backend.ran), sum(backend.ran)) == (100, result.shots)
