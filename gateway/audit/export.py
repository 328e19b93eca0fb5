"""Copies the ledger into a folder: a C2SP tlog-tiles log, and its attachments."""

from collections.abc import Iterator
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from gateway.audit.attachments import ATTACHMENTS, attachment_name, read_attachment
from gateway.audit.errors import AuditFailed, bad_entry, checking_log
from gateway.audit.forks import forks_in, keep_fork
from gateway.client.client import Client
from gateway.client.errors import Forked
from gateway.client.sharing import Progress, no_progress
from gateway.errors import BadInput, ErrataError, trying_to
from gateway.pki.keys import save_file
from gateway.v1 import ledger_service_pb2 as pb
from gateway.v1.command_pb2 import Command
from gateway.wire.entries import open_entry_as, type_url
from ledger.checkpoint import Checkpoint, parse_checkpoint
from ledger.errors import DamagedLog, Fork
from ledger.folder import CHECKPOINT_FILE, read_checkpoint
from ledger.folder_writer import write_folder

_COMMAND = type_url(Command.DESCRIPTOR.full_name).encode()


class NotARegulator(ErrataError):
    reason = "WRONG_ROLE"


def export_ledger(client: Client, folder: Path | str, progress: Progress = no_progress) -> Checkpoint:
    """Brings `folder` up to the newest checkpoint, fetching only what it lacks. After a failure, call it again."""
    if client.profile.role != "regulator":
        why = f"only a regulator may read every entry, and {client.name}'s role is {client.profile.role}"
        raise NotARegulator(why)
    folder = Path(folder)
    try:
        checkpoint, note = client.checkpoint()
    except Forked as forked:
        # The profile remembers checkpoints too, so it usually notices first.
        _mark_forked(folder, forked)
        raise

    def fetch(start: int, end: int) -> Iterator[bytes]:
        for index, entry in enumerate(_entries(client, start, end, progress), start):
            _fetch_attachment(client, folder, index, entry)
            yield entry

    with trying_to(f"write to {folder}"), checking_log(f"cannot bring {folder} up to date"):
        _prepare(folder, checkpoint)
        try:
            return write_folder(folder, note, fetch)
        except Fork as fork:
            raise _keep_evidence(folder, fork) from None


def _prepare(folder: Path, checkpoint: Checkpoint) -> None:
    if folder.is_dir() and any(folder.iterdir()) and not (folder / ATTACHMENTS).is_dir():
        raise BadInput(f"{folder} holds other files; name a new folder, an empty one or an earlier export")
    if (folder / CHECKPOINT_FILE).exists():
        origin = parse_checkpoint(read_checkpoint(folder)).origin
        if origin != checkpoint.origin:
            raise BadInput(f"{folder} is an export of {origin}, not of {checkpoint.origin}")
    if forks := forks_in(folder):
        why = f"{folder} holds the proof of a fork, in {forks[0].name}, so it stays as it is. Keep it as evidence"
        raise AuditFailed("FORKED", f"{why}, and export to a new folder")
    # An export names every exchange's members.
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    folder.chmod(0o700)
    (folder / ATTACHMENTS).mkdir(mode=0o700, exist_ok=True)


def _entries(client: Client, start: int, end: int, progress: Progress) -> Iterator[bytes]:
    """With no proofs: the folder's writer hashes them all up to the checkpoint's root."""
    while start < end:
        page = client.read(pb.ListEntriesRequest(start_index=start), pb.ListEntriesResponse).page
        if not page.entries or page.next_index != start + len(page.entries):
            raise AuditFailed("WITHHELD", f"the gateway withheld entries from {start} on", start)
        progress(min(page.next_index, end), end)
        yield from (each.entry for each in page.entries[: end - start])
        start = page.next_index


def _fetch_attachment(client: Client, folder: Path, index: int, entry: bytes) -> None:
    # Most entries are rulings, and this spares opening them.
    if _COMMAND not in entry:
        return
    try:
        command = open_entry_as(entry, Command).record
    except ValueError:
        return
    if command.request:
        return
    with suppress(DamagedLog):
        read_attachment(folder, command.request_digest)
        return
    content = client.read(pb.GetAttachmentRequest(index=index), pb.GetAttachmentResponse).attachment
    if sha256(content).digest() != command.request_digest:
        raise bad_entry("BAD_ATTACHMENT", index, "the gateway sent other bytes than the attachment that it names")
    save_file(folder / attachment_name(command.request_digest), content, mode=0o600)


def _mark_forked(folder: Path, forked: Forked) -> None:
    """Only an earlier export of that ledger."""
    with suppress(DamagedLog, BadInput):
        own = parse_checkpoint(read_checkpoint(folder))
        for note in (forked.first, forked.second) if (folder / ATTACHMENTS).is_dir() else ():
            if (other := parse_checkpoint(note)) != own and other.origin == own.origin:
                keep_fork(folder, note)


def _keep_evidence(folder: Path, fork: Fork) -> AuditFailed:
    other = keep_fork(folder, fork.second)
    evidence = f"The export stands as it was. Keep it, and the gateway's other checkpoint in {other}, as evidence"
    return AuditFailed("FORKED", f"{fork}. {evidence}")
