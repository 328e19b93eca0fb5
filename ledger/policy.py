"""Whose signatures make a checkpoint trustworthy (c2sp.org/tlog-policy): a log's, and a quorum of witnesses'.

The file has four kinds of line, besides comments that start with `#`:

    log <vkey> [url]
    witness <name> <vkey> [url]
    group <name> <k|any|all> <member>...
    quorum <name|none>

A witness with a kind of key that this version cannot check, such as ML-DSA, counts as one that has not cosigned.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from ledger.checkpoint import Checkpoint, open_checkpoint
from ledger.cosignature import WitnessVerifier, cosigned_times
from ledger.errors import BadSignature, Malformed
from ledger.fields import decode_number, quote
from ledger.note import Verifier, split_vkey

_NO_QUORUM = "none"


@dataclass(frozen=True)
class Group:
    threshold: int
    members: tuple[str, ...]


@dataclass
class Policy:
    """Made by `parse` or `k_of_n`. A group's members are witnesses, or groups that come before it."""

    logs: list[Verifier] = field(default_factory=list, init=False)
    witnesses: dict[str, WitnessVerifier] = field(default_factory=dict, init=False)
    # Witnesses with other kinds of key.
    unchecked: list[str] = field(default_factory=list, init=False)
    groups: dict[str, Group] = field(default_factory=dict, init=False)
    quorum: str = field(default="", init=False)
    _grouped: set[str] = field(default_factory=set, init=False, repr=False)

    @classmethod
    def k_of_n(cls, logs: Iterable[Verifier], witnesses: Iterable[WitnessVerifier] = (), k: int = 0) -> "Policy":
        """Any of the log's keys, and `k` of the witnesses. With neither of the last two, the log's word is enough."""
        policy = cls()
        policy.logs = list(logs)
        for witness in witnesses:
            policy._add_witness(f"{witness.name}+{witness.key_id.hex()}", witness)
        if k or policy.witnesses:
            policy._add_group("witnesses", k, list(policy.witnesses))
        policy.quorum = "witnesses" if k else _NO_QUORUM
        return policy

    @classmethod
    def parse(cls, text: str) -> "Policy":
        policy = cls()
        for number, line in enumerate(text.removeprefix("\ufeff").split("\n"), 1):
            try:
                policy._read(line.removesuffix("\r"))
            except Malformed as error:
                raise Malformed(f"line {number} of the policy: {error}") from None
        if not policy.quorum:
            raise Malformed("the policy has no quorum line; 'quorum none' asks for no witness")
        return policy

    def open_checkpoint(self, note: bytes) -> Checkpoint:
        """The checkpoint, if one of the logs signed it and a quorum cosigned it."""
        checkpoint = open_checkpoint(note, *self.logs)
        self.check_quorum(note)
        return checkpoint

    def check_quorum(self, note: bytes) -> None:
        """Raises BadSignature unless a quorum cosigned. The log's own signature is not looked at."""
        cosigned = cosigned_times(note, self.witnesses.values())
        met = {_NO_QUORUM} | {name for name, witness in self.witnesses.items() if witness in cosigned}
        for name, group in self.groups.items():
            if len(met.intersection(group.members)) >= group.threshold:
                met.add(name)
        if self.quorum not in met:
            group = self.groups.get(self.quorum, Group(1, (self.quorum,)))
            missing = [quote(member) for member in group.members if member not in met]
            raise BadSignature(
                f"too few witnesses cosigned: {len(group.members) - len(missing)} of the {group.threshold} required;"
                f" missing {', '.join(missing)}"
            )

    def _read(self, line: str) -> None:
        if found := re.search(r"[\x00-\x08\x0a-\x1f\x7f]", line):
            raise Malformed(f"the control character {found[0]!r} is not allowed")
        words = re.findall(r"[^ \t]+", line)
        if not words or words[0].startswith("#"):
            return
        match words:
            case ["log", vkey, *url] if len(url) <= 1:
                log = Verifier.parse(vkey)
                if any(log.key == other.key for other in self.logs):
                    raise Malformed(f"the key of log {log.label} is listed twice")
                self.logs.append(log)
            case ["witness", name, vkey, *url] if len(url) <= 1 and _is_of_another_kind(vkey):
                self._check_free(name)
                self.unchecked.append(name)
            case ["witness", name, vkey, *url] if len(url) <= 1:
                self._add_witness(name, WitnessVerifier.parse(vkey))
            case ["group", name, threshold, *members]:
                k = {"any": "1", "all": str(len(members))}.get(threshold, threshold)
                self._add_group(name, decode_number(k, "the group's threshold"), members)
            case ["quorum", name]:
                if self.quorum:
                    raise Malformed("there is already a quorum line")
                if name != _NO_QUORUM:
                    self._check_defined(name)
                self.quorum = name
            case _:
                raise Malformed(
                    "expected 'log VKEY [URL]', 'witness NAME VKEY [URL]', 'group NAME K MEMBER...' or 'quorum NAME'"
                )

    def _add_witness(self, name: str, witness: WitnessVerifier) -> None:
        # A cosignature does not bind its name, so one key under two names would count twice.
        if any(witness.key == other.key for other in self.witnesses.values()):
            raise Malformed(f"the key of witness {quote(name)} is listed twice")
        self._check_free(name)
        self.witnesses[name] = witness

    def _add_group(self, name: str, threshold: int, members: list[str]) -> None:
        self._check_free(name)
        if not 1 <= threshold <= len(members):
            raise Malformed(f"cannot require {threshold} of {len(members)} witnesses: the number is from 1 to all")
        for member in members:
            self._check_defined(member)
            if member in self._grouped:
                raise Malformed(f"{quote(member)} is already in a group")
            self._grouped.add(member)
        self.groups[name] = Group(threshold, tuple(members))

    def _is_defined(self, name: str) -> bool:
        return name in self.witnesses or name in self.groups or name in self.unchecked

    def _check_free(self, name: str) -> None:
        if name == _NO_QUORUM or self._is_defined(name):
            raise Malformed(f"the name {quote(name)} is taken")

    def _check_defined(self, name: str) -> None:
        if not self._is_defined(name):
            raise Malformed(f"no witness or group named {quote(name)} is defined above")


def _is_of_another_kind(vkey: str) -> bool:
    """A log's key in a witness's place is a mistake, and is left for the parser to refuse."""
    return split_vkey(vkey)[2][:1] not in (b"", Verifier.KEY_TYPE, WitnessVerifier.KEY_TYPE)
