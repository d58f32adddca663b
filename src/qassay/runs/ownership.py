"""A folder's counts and its open jobs belong to one device: one circuit, layout and set of options."""

from collections.abc import Sequence

from qassay.devices.jobs import FUNCTION, JobDevice
from qassay.errors import DeviceError, InputError
from qassay.runs import tickets
from qassay.runs.folder import RunFolder
from qassay.runs.records import Ticket
from qassay.support import notices


def hand_over(
    folder: RunFolder, name: str | None, device: JobDevice | None, has_counts: bool, waiting: Sequence[Ticket]
) -> None:
    """Make the folder this device's, unless another has counts or a paid job in it."""
    manifest = folder.manifest()
    owner, was = manifest["device"], manifest["identity"]
    now = {} if device is None else device.identity()
    is_same = was == now if was and now else owner == name
    # Files may come from a function too.
    if not (is_same or {owner, name} == {None, FUNCTION}):
        other = _difference(was, now) or f"these would come from {name or 'a file'}"
        if has_counts:
            raise InputError(
                f"{folder.path} holds counts from {owner or 'files'}, and {other}. "
                "Repeat its command to resume, or use a new folder."
            )
        if ticket := next(
            (each for each in waiting if each.at_stake and not _is_ruled_out(each, device)), None
        ):
            raise InputError(
                f"{folder.path} awaits the job {ticket.job_id or f'tagged {ticket.tag}'} from {owner}, and "
                f"{other}. Repeat its command to collect the job, or use a new folder. "
                "The job is paid for unless you cancel it."
            )
        tickets.drop(folder.path)
    elif not was and "twirling" in now and (has_counts or waiting):
        text = (
            f"{folder.path} was begun by a version of qassay whose twirled shots shared their "
            "randomisations, so its interval may be too narrow. Use a new folder."
        )
        notices.warn(text)
    if (owner, was) != (name, now):
        folder.set_device(name, now)


def _is_ruled_out(ticket: Ticket, device: JobDevice | None) -> bool:
    try:
        return device is not None and device.rules_out(ticket.tag, ticket.job_id)
    except Exception as error:
        raise DeviceError(f"Cannot ask after the folder's job: {type(error).__name__}: {error}") from error


def _difference(was: dict[str, str], now: dict[str, str]) -> str | None:
    """What has changed about one device. None for another device altogether."""
    if not (was and now) or was.get("device") != now.get("device"):
        return None
    changed = [key for key in was | now if was.get(key) != now.get(key)]
    if changed[0] == "layout" and len(was["layout"]) * len(now["layout"]):
        return (
            f"its layout was {was['layout']} where this one is {now['layout']}. A recalibration can move "
            "an automatic layout, so give the first as layout"
        )
    return f"this run differs from it in: {', '.join(changed)}"
