"""Checks an export against checkpoints from elsewhere. Only these reveal a history that was cut short or rewritten."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from gateway.audit.errors import AuditFailed, checking_log
from gateway.audit.forks import forks_in
from gateway.audit.keys import open_by
from ledger.checkpoint import parse_checkpoint
from ledger.cosignature import cosigned_times
from ledger.folder import Folder
from ledger.note import NOTE_BYTES_MAX
from ledger.policy import Policy
from ledger.rotation import KeyChain, attached_rotations
from ledger.tile_files import read_file

_UNKNOWN_KEY = (
    "If a later key of the ledger signed it, the export lacks that rotation: it is out of date, cut short or forked"
)


@dataclass(frozen=True)
class Witnesses:
    """A demand that a quorum has cosigned the export, but for at most its `unwitnessed_max` newest entries."""

    policy: Policy
    unwitnessed_max: int = 0


def check_forks(folder: Path, keys: KeyChain) -> None:
    """Nothing that the gateway does later makes up for having signed one."""
    for path in forks_in(folder):
        with checking_log(f"{path} is kept as the proof of a fork, but cannot be checked"):
            note = read_file(folder, path.name, NOTE_BYTES_MAX)
            size = open_by(keys.extended(attached_rotations(note)), note, _UNKNOWN_KEY).size
        why = (
            f"the log has forked or gone back: {path} is a checkpoint of {size:,} entries that the ledger signed, and "
            f"that does not fit another. Keep {folder} as evidence: no audit with it will pass"
        )
        raise AuditFailed("FORKED", why)


def check_history(log: Folder, kept: Mapping[str, bytes], keys: KeyChain) -> None:
    """`kept` holds signed checkpoints, by the names that a failure should call them."""
    for name, note in kept.items():
        with checking_log(name):
            size, held = open_by(keys, note, _UNKNOWN_KEY).size, log.checkpoint.size
            if size > held:
                why = f"{name} is signed for {size:,} entries, but the export has only {held:,}"
                advice = "unless the export is older than that checkpoint, the log has been cut short"
                raise AuditFailed("TRUNCATED", f"{why}: {advice}", held)
            log.check_extends(note)


def witnessed_size(log: Folder, kept: Mapping[str, bytes], demand: Witnesses) -> int | None:
    """How many entries a quorum vouches for, if the policy asks for one. Witnesses need not cosign the same size."""
    policy, size = demand.policy, log.checkpoint.size
    seen = dict.fromkeys([*policy.witnesses, *policy.unchecked], 0)
    for source, note in [*kept.items(), ("the export's checkpoint", log.note)]:
        with checking_log(source):
            cosigned = cosigned_times(note, policy.witnesses.values())
        for name, witness in policy.witnesses.items():
            if witness in cosigned:
                seen[name] = max(seen[name], parse_checkpoint(note).size)
    for name, group in policy.groups.items():
        seen[name] = sorted(seen[member] for member in group.members)[-group.threshold]
    if policy.quorum not in seen:
        return None
    witnessed = seen[policy.quorum]
    if not witnessed or size - witnessed > demand.unwitnessed_max:
        each = ", ".join(f"{name} {seen[name]:,}" for name in policy.witnesses)
        why = f"a quorum of witnesses cosigned only {witnessed:,} of the {size:,} entries (cosigned by each: {each})"
        if policy.unchecked:
            why += f". This version cannot check the kind of key of {', '.join(policy.unchecked)}"
        if witnessed:
            why += f". Export again once they have caught up, or allow for it with --unwitnessed {size - witnessed}"
        raise AuditFailed("TOO_FEW_WITNESSES", why, witnessed)
    return witnessed
