"""Which entries are old enough that whatever they asked for is overdue."""

from bisect import bisect_left

from gateway.rules.times import MINUTE, Nanos
from gateway.store.entries import read_range
from gateway.wire.entries import open_entry
from gateway.workflows.mends import made_by
from gateway.workflows.state import State

# The rule says "promptly" of notifying a party, and sets no time for linkage.
OVERDUE_AFTER = 30 * MINUTE


def made_before(state: State, entries: range, time: Nanos) -> range:
    """The first of `entries`: those that were surely made before `time`."""

    def made(entry: int) -> Nanos:
        return made_by(state, entry, open_entry(read_range(state.db, entry, entry + 1)[0]).time)

    return entries[: bisect_left(entries, time, key=made)]
