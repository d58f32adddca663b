"""Stand-ins for remote job services, inside this process. Their jobs are files, and outlive a killed client.

The SDKs' own classes run on top of them. Nothing is contacted, and no credentials are looked for. Each
service refuses what a real one would, and simulates with density matrices: every gate on two qubits is
followed by depolarizing noise of the strength `NOISE`.
"""

import io
import json
import math
import os
import signal
import sys
import traceback
from collections import Counter
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from botocore.exceptions import ClientError
from braket.aws import AwsDevice, AwsSession
from braket.circuits import Circuit, Gate
from pytket import passes, predicates
from pytket.architecture import Architecture, FullyConnected
from pytket.backends import Backend, CircuitNotRunError, CircuitStatus, ResultHandle, StatusEnum
from pytket.backends.backendinfo import BackendInfo
from pytket.backends.backendresult import BackendResult
from pytket.circuit import Node, OpType
from pytket.utils import OutcomeArray

import qassay

NOISE = 0.06


def evolved(steps, qubits, start=None, noise=NOISE):
    """The density matrix after (matrix, qubits) steps, with the first qubit most significant throughout."""
    state = np.diag(np.eye(2**qubits)[0]).astype(complex) if start is None else start
    state = state.reshape((2,) * 2 * qubits)
    for matrix, sites in steps:
        size = len(sites)
        tensor = np.reshape(matrix, (2,) * 2 * size)
        for factor, axes in ((tensor, list(sites)), (tensor.conj(), [qubits + site for site in sites])):
            state = np.moveaxis(np.tensordot(factor, state, (range(size, 2 * size), axes)), range(size), axes)
        if size == 2:
            axes = [*sites, *(qubits + site for site in sites)]
            rest = np.einsum("abab...->...", np.moveaxis(state, axes, range(4)))
            mixed = np.multiply.outer(np.eye(4).reshape(2, 2, 2, 2) / 4, rest)
            state = (1 - noise) * state + noise * np.moveaxis(mixed, range(4), axes)
    return state.reshape(2**qubits, -1)


class Service:
    def __init__(self, folder, queue=math.inf):
        self.folder, self.queue, self.trouble, self.log = Path(folder), queue, {}, []
        self.folder.mkdir(exist_ok=True)

    def meet(self, moment):
        """Raises what `trouble` holds for this moment, once so many of them have passed."""
        self.log.append(moment)
        if moment in self.trouble:
            passing, error = self.trouble[moment]
            self.trouble[moment] = passing - 1, error
            if passing == 0:
                raise error

    def jobs(self):
        return [self.job(path.name) for path in sorted(self.folder.glob("job*"))]

    def job(self, name):
        return json.loads((self.folder / name).read_text())

    def change(self, name, **fields):
        (self.folder / name).write_text(json.dumps(self.job(name) | fields))

    def shots_paid(self):
        return sum(len(job["shots"]) for job in self.jobs() if job["state"] == "COMPLETED")

    def is_full(self):
        return self.queue < math.inf and sum(not job["read"] for job in self.jobs()) >= self.queue

    def add(self, steps, used, measured, shots, **fields):
        number = len(list(self.folder.iterdir()))
        steps = [(matrix, [used.index(qubit) for qubit in sites]) for matrix, sites in steps]
        chances = np.diag(evolved(steps, len(used))).real.clip(0)
        drawn = np.random.default_rng(number).choice(len(chances), shots, p=chances / chances.sum())
        bits = drawn[:, None] >> (len(used) - 1 - np.array([used.index(qubit) for qubit in measured])) & 1
        pairs = sum(len(sites) == 2 for _, sites in steps)
        job = {"name": f"job{number:04}", "shots": bits.tolist(), "state": "COMPLETED", "read": False}
        (self.folder / job["name"]).write_text(json.dumps(job | fields | {"pairs": pairs, "used": used}))
        self.meet("after")
        return job["name"]

    def fetch(self, name):
        self.meet("result")
        self.change(name, read=True)
        return self.job(name)


# Native gates, couplers (None for all to all), and the range of shots, after those of real machines.
MACHINES = {
    "iqm": (["cz", "prx", "barrier"], {1: [3], 2: [3], 3: [4, 5], 4: [5]}, (1, 20_000)),
    "rigetti": (["rx", "rz", "iswap"], {0: [1], 1: [0, 8], 8: [1, 9], 9: [8]}, (10, 50_000)),
    "ionq": (["GPI", "GPI2", "MS"], None, (100, 400)),
    "forte": (["GPI", "GPI2", "ZZ"], None, (100, 5000)),
    "aqt": (["prx", "xx", "rz"], None, (1, 2000)),
}


def _header(name):
    return {"braketSchemaHeader": {"name": f"braket.{name}", "version": "1"}}


def _refusal(code, message="No"):
    return ClientError({"Error": {"Code": code, "Message": message}}, "Operation")


class Amazon(Service):
    """It is boto's client for Braket, and its resource for S3."""

    meta = SimpleNamespace(region_name="eu-north-1", events=SimpleNamespace(register=lambda *_: None))
    region_name, _client_config = "eu-north-1", None

    def __init__(self, folder, machine="iqm", dead=(), **options):
        super().__init__(folder, **options)
        self.machine, self.dead = machine, dead
        self.gates, self.graph, self.range = MACHINES[machine]
        self.edges = [(first, second) for first, others in (self.graph or {}).items() for second in others]

    def device(self):
        session = AwsSession(boto_session=self, braket_client=self, default_bucket="bucket")
        return AwsDevice(f"arn:aws:braket:eu-north-1::device/qpu/{self.machine}/StandIn", session)

    def get_device(self, deviceArn):
        def rated(kind, fidelity, **more):
            return {"fidelityType": {"name": kind}, "fidelity": fidelity, **more}

        life, qubits = {"value": 1e-4, "unit": "S"}, sorted({qubit for edge in self.edges for qubit in edge})
        fidelities = [rated("RANDOMIZED_BENCHMARKING", 0.999), rated("READOUT", 0.98)]
        action = {
            "version": ["1"],
            "actionType": "braket.ir.openqasm.program",
            "supportedOperations": ["h", "cnot", "rx", "ry", "rz"],
            "supportedPragmas": ["verbatim"],
            "supportedResultTypes": [
                {"name": "Sample", "observables": ["z"], "minShots": 1, "maxShots": 100}
            ],
            "requiresContiguousQubitIndices": self.graph is None,
        }
        capabilities = _header("device_schema.iqm.iqm_device_capabilities") | {
            "service": {"executionWindows": [], "shotsRange": self.range},
            "action": {action["actionType"]: action},
            "paradigm": {
                "qubitCount": len(qubits) or 6,
                "nativeGateSet": self.gates,
                "connectivity": {"fullyConnected": self.graph is None, "connectivityGraph": self.graph or {}},
            },
            "standardized": _header("device_schema.standardized_gate_model_qpu_device_properties")
            | {
                "oneQubitProperties": {
                    qubit: {"T1": life, "T2": life, "oneQubitFidelity": fidelities} for qubit in qubits
                },
                "twoQubitProperties": {
                    "{}-{}".format(*edge): {
                        "twoQubitGateFidelity": [rated("RB", 0 if edge in self.dead else 0.95, gateName="CZ")]
                    }
                    for edge in self.edges
                },
            },
            "deviceParameters": {},
        }
        return {
            "deviceName": self.machine,
            "deviceType": "QPU",
            "deviceCapabilities": json.dumps(capabilities),
        }

    def create_quantum_task(self, deviceArn, action, shots, tags=None, **_):
        self.meet("before")
        if self.is_full():
            raise _refusal("ServiceQuotaExceededException", "Too many tasks")
        source = json.loads(action)["source"]
        circuit = Circuit.from_ir(source)
        names = [step.operator.name for step in circuit.instructions if step.operator.name != "Measure"]
        assert (names[0], names[-1]) == ("StartVerbatimBox", "EndVerbatimBox"), (
            "the compiler would simplify it"
        )
        assert {name.lower() for name in names[1:-1]} <= {name.lower() for name in self.gates}
        assert self.range[0] <= shots <= self.range[1]
        gates = [step for step in circuit.instructions if isinstance(step.operator, Gate)]
        steps = [(step.operator.to_matrix(), tuple(map(int, step.target))) for step in gates]
        used = sorted({qubit for _, sites in steps for qubit in sites})
        assert all(sites in self.edges for _, sites in steps if len(sites) == 2) or self.graph is None
        assert self.graph is not None or used == list(range(len(used)))
        for operator in (step.operator for step in gates):
            assert operator.name != "Rx" or abs(operator.angle) in (math.pi / 2, math.pi)
            assert operator.name not in ("MS", "XX", "ZZ") or 0 <= operator.parameters[-1] <= math.pi / 2
        measured = [int(step.target[0]) for step in circuit.instructions if step.operator.name == "Measure"]
        assert sorted(measured) == used
        name = self.add(steps, used, measured, shots, tags=tags, action=action, columns=measured)
        return {"quantumTaskArn": f"arn:aws:braket:eu-north-1:1:quantum-task/{name}"}

    def get_quantum_task(self, quantumTaskArn, **_):
        self.meet("status")
        if not (self.folder / (name := quantumTaskArn.rpartition("/")[2])).exists():
            raise _refusal("ResourceNotFoundException")
        return {
            "quantumTaskArn": quantumTaskArn,
            "status": self.job(name)["state"],
            "failureReason": "The ions were lost",
            "outputS3Bucket": "bucket",
            "outputS3Directory": name,
            "actionMetadata": {"actionType": "braket.ir.openqasm.program"},
        }

    def search_quantum_tasks(self, filters, maxResults, nextToken="0"):
        self.meet("search")
        start, jobs = int(nextToken), self.jobs()
        page = [
            {"quantumTaskArn": f"arn:::::task/{job['name']}", "tags": job["tags"]} for job in jobs[start:][:2]
        ]
        return {"quantumTasks": page} | ({"nextToken": str(start + 2)} if start + 2 < len(jobs) else {})

    def resource(self, name, config):
        return SimpleNamespace(
            Object=lambda _, key: SimpleNamespace(get=lambda: self._result(key.split("/")[0]))
        )

    def _result(self, name):
        if (job := self.fetch(name)).get("deleted"):
            raise _refusal("NoSuchKey")
        shots = job["shots"]
        result = _header("task_result.gate_model_task_result") | {
            "measuredQubits": job["columns"],
            "taskMetadata": {"id": name, "shots": len(shots), "deviceId": self.machine},
            "additionalMetadata": {"action": json.loads(job["action"])},
        }
        if self.machine in ("ionq", "forte"):
            counts = Counter("".join(map(str, shot)) for shot in shots)
            chances = {key: round(count / len(shots), 6) for key, count in sorted(counts.items())}
            result["measurementProbabilities"] = job.get("mitigated") or chances
        else:
            result["measurements"] = shots[: job.get("survivors")]
        return {"Body": io.BytesIO(json.dumps(result).encode())}


class Remote(Backend):
    """A pytket backend. A "chip" has couplers and no barriers; a "trap" simplifies what barriers let it."""

    _supports_shots = _supports_counts = _persistent_handles = True
    _result_id_type = (str,)

    def __init__(self, service, kind="chip", dead=()):
        super().__init__()
        self.service, self.kind = service, kind
        edges = [(Node(first), Node(second)) for first, second in [(1, 3), (2, 3), (3, 4), (3, 5), (4, 5)]]
        self.gates = {OpType.PhasedX, OpType.CZ, OpType.Measure}
        if kind == "trap":
            self.gates = {OpType.PhasedX, OpType.Rz, OpType.ZZPhase, OpType.Measure, OpType.Barrier}
        self.info = BackendInfo(
            "Remote", kind, "1", Architecture(edges) if kind == "chip" else FullyConnected(6), self.gates
        )
        self.info.misc["n_shots"] = 400
        self.info.averaged_edge_gate_errors = {(Node(a), Node(b)): 1.0 for a, b in dead}

    @property
    def backend_info(self):
        return self.info

    @property
    def required_predicates(self):
        own = [predicates.NoBarriersPredicate()] * (self.kind == "chip")
        own += [predicates.ConnectivityPredicate(self.info.architecture)] if own else []
        return [predicates.GateSetPredicate(self.gates), *own]

    def rebase_pass(self):
        return passes.AutoRebase(self.gates - {OpType.Measure, OpType.Barrier})

    def default_compilation_pass(self, optimisation_level=2):
        raise AssertionError("It would simplify the circuit under test.")

    def process_circuits(self, circuits, n_shots=None, valid_check=True, **kwargs):
        self.service.meet("before")
        if self.service.is_full():
            raise RuntimeError("Too many tasks")
        self._check_all_circuits(circuits)
        assert n_shots <= 400
        return [ResultHandle(self._run(circuit.copy(), n_shots)) for circuit in circuits]

    def _run(self, circuit, shots):
        steps = circuit.get_commands()
        gates = [
            (step.op.get_unitary(), [qubit.index[0] for qubit in step.qubits])
            for step in steps
            if step.op.is_gate() and not step.bits
        ]
        assert self.kind == "chip" or any(step.op.type == OpType.Barrier for step in steps)
        measured = [step.qubits[0].index[0] for step in steps if step.op.type == OpType.Measure]
        used = [qubit.index[0] for qubit in circuit.qubits]
        return self.service.add(gates, used, measured, shots, tags={"qassay": circuit.name})

    def circuit_status(self, handle):
        self.service.meet("status")
        if not (self.service.folder / handle[0]).exists():
            raise CircuitNotRunError(handle)
        states = {"FAILED": StatusEnum.ERROR, "CANCELLED": StatusEnum.CANCELLED}
        return CircuitStatus(
            states.get(self.service.job(handle[0])["state"], StatusEnum.COMPLETED), "Ions lost"
        )

    def get_result(self, handle, **kwargs):
        if (job := self.service.fetch(handle[0]))["state"] != "COMPLETED":
            raise RuntimeError("No result")
        # As IQM's does, it names the bits c[0], c[1], … in the order of the measurements.
        return BackendResult(shots=OutcomeArray.from_readouts(job["shots"]))


def connect(kind, folder, **options):
    """A service, and the SDK's own object for it."""
    if kind in MACHINES:
        service = Amazon(folder, kind, **options)
        return service, service.device()
    dead = options.pop("dead", ())
    service = Service(folder, **options)
    return service, Remote(service, kind, dead)


def estimate(device, run):
    return qassay.estimate("bell", device, 0.03, seed=1, run=run, min_shots=100)


def _in_a_child(work, fatal=None):
    """Whether it was killed, at the `fatal` flush to disk. Qiskit's threads would not survive a fork."""
    if not os.fork():
        flushes = iter(range(1, 10**6))
        os.fsync = lambda _: next(flushes) == fatal and os.kill(os.getpid(), signal.SIGKILL)
        try:
            work()
        except BaseException:
            traceback.print_exc()
        os._exit(0)
    return os.WIFSIGNALED(os.wait()[1])


def killed_at_each_write(kind, folder):
    """Kill a run at each flush to disk in turn, and resume it. Prints what each resumed run found."""
    for name in dir(qassay):  # so that no child has to import it
        getattr(qassay, name)
    for fatal in range(1, 1000):
        service, device = connect(kind, folder / f"jobs-{fatal}")
        run = partial(estimate, device, folder / str(fatal))

        def resume(run=run, service=service):
            result = run()
            print(json.dumps([result.interval, result.shots, service.shots_paid()]), flush=True)

        if not _in_a_child(run, fatal):
            return
        _in_a_child(resume)


if __name__ == "__main__":
    killed_at_each_write(sys.argv[1], Path(sys.argv[2]))
