"""Brings a backup up to the end of an export. It signs nothing: the new head is the export's own checkpoint."""

from pathlib import Path

from gateway.audit.attachments import read_attachment
from gateway.audit.errors import checking_log
from gateway.audit.keys import open_export
from gateway.audit.steps import steps_of
from gateway.audit.verify import Demands, verify_export
from gateway.client.sharing import Progress, no_progress
from gateway.engine.commands import apply
from gateway.store.copying import adopt_checkpoint
from gateway.store.db import Db
from gateway.store.entries import keep_attachment, keep_entries
from gateway.store.log import read_head
from gateway.v1.command_pb2 import Command
from gateway.workflows.state import Memo, State
from ledger.folder import Folder
from ledger.note import Verifier, join_note, split_note, verified_signatures


def add_export(db: Db, verifier: Verifier, folder: Path, progress: Progress = no_progress) -> bytes:
    """Adds the entries that `db` lacks, if the export passes a full audit. Returns its checkpoint."""
    head, failing = read_head(db), f"the export in {folder} cannot be used"
    with checking_log(failing):
        log, _ = open_export(folder, verifier)
    if log.checkpoint.size <= head.size:
        return log.note
    verified = verify_export(folder, verifier.vkey, Demands({"the backup's checkpoint": head.checkpoint}), progress)
    state = State(db, Memo())
    with checking_log(failing):
        # By the checkpoint that was audited, since the export may have grown meanwhile.
        for step in steps_of(Folder(folder, verified.note).entries(head.size), head.size):
            if isinstance(command := step.entries[0].record, Command) and not command.request:
                keep_attachment(db, command.request_digest, read_attachment(folder, command.request_digest))
            keep_entries(db, step.entry, step.contents)
            apply(state, step.entries)
    # Without cosignatures, as a gateway keeps it.
    text, lines = split_note(verified.note)
    note = join_note(text, verified_signatures(text, lines, [verified.chain.current]).values())
    adopt_checkpoint(db, note, verified.time)
    return note
