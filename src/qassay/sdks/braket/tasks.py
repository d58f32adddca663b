"""Tasks on Amazon's service, which are tagged so that a later process can find what was paid for."""

from typing import Any

import numpy as np
from botocore.exceptions import ClientError
from braket.aws import AwsQuantumTask

from qassay.devices.jobs import JobFailed, JobLost
from qassay.errors import DeviceError

TAG = "qassay"
_ENDINGS = {"FAILED": "failed", "CANCELLED": "was cancelled"}
_MOST_ROUNDING = 0.05  # of a shot


def found(device: Any, tag: str, task_id: str | None) -> Any:
    """Any error but the service's own "not found" is passed on: the task may well exist."""
    if task_id is None and (task_id := _by_tag(device, tag)) is None:
        return None
    task = AwsQuantumTask(task_id, aws_session=device.aws_session)
    try:
        task.metadata()
    except ClientError as error:
        if _code(error) != "ResourceNotFoundException":
            raise
        return None
    return task


def _by_tag(device: Any, tag: str) -> str | None:
    """The service cannot search by tag, but it lists each task's."""
    query: dict[str, Any] = {"filters": [{"name": "deviceArn", "operator": "EQUAL", "values": [device.arn]}]}
    while True:
        page = device.aws_session.braket_client.search_quantum_tasks(maxResults=100, **query)
        for task in page["quantumTasks"]:
            if task.get("tags", {}).get(TAG) == tag:
                return str(task["quantumTaskArn"])
        if not page.get("nextToken"):
            return None
        query["nextToken"] = page["nextToken"]


def has_ended(task: Any) -> bool:
    """Without results."""
    return task.state() in _ENDINGS


def shots_of(task: Any, measured: list[int], wanted: list[int]) -> np.ndarray:
    """Wait for a task that measures some qubits, and give the columns of those that are wanted."""
    try:
        result = task.result()
    except ClientError as error:
        if _code(error) in ("NoSuchKey", "NoSuchBucket"):
            raise JobLost(f"Task {task.id} ran, but its results are no longer in your S3 bucket.") from error
        raise
    if result is None:
        if not has_ended(task):
            raise DeviceError(
                f"Task {task.id} is still waiting. With a run folder, repeat the call to collect it."
            )
        cause = str(task.metadata().get("failureReason") or "no reason is given")[:300].rstrip(".")
        raise JobFailed(f"Task {task.id} {_ENDINGS[task.state()]}: {cause}.")
    columns = list(map(int, result.measured_qubits))
    if sorted(columns) != measured:
        raise DeviceError(f"Task {task.id} reports the qubits {columns}, and was to measure {measured}.")
    if result.measurements_copied_from_device is False:
        _check_whole(task.id, result)
    return np.asarray(result.measurements, np.uint8)[:, [columns.index(qubit) for qubit in wanted]]


def _check_whole(task_id: str, result: Any) -> None:
    """Some devices give probabilities, from which the SDK makes up shots, and rounds without a word."""
    counts = np.array(list(result.measurement_probabilities.values())) * result.task_metadata.shots
    if np.abs(counts - counts.round()).max() > _MOST_ROUNDING:
        raise DeviceError(
            f"Task {task_id} gives probabilities that no counts of its shots would. Mitigated results give "
            "no guarantee, so switch the device's error mitigation off, and use a new run folder."
        )


def _code(error: ClientError) -> str:
    return str(error.response.get("Error", {}).get("Code"))
