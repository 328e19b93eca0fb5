import random
import shutil
import sqlite3
import stat
import subprocess
import sys
from collections import Counter
from contextlib import closing
from unittest import mock

import pytest

from gateway.audit import daily, kept_replay
from gateway.audit.cases import Cases
from gateway.audit.daily import audit_daily
from gateway.audit.errors import AuditFailed
from gateway.audit.verify import replayed
from gateway.errors import BadInput
from gateway.v1.command_pb2 import Command
from gateway.v1.event_pb2 import Determination
from gateway.v1.ledger_key_pb2 import LedgerKeyRotated
from gateway.v1.ruling_pb2 import Ruling
from ledger import disk
from ledger.folder import Folder
from tests.support.audits import vkey_of
from tests.support.cli import errata, errata_json
from tests.support.dishonest import Operator


class Examiner:
    def __init__(self, state, vkey):
        self.state, self.vkey = state, vkey

    def run(self, export):
        """Leaves what it was shown in `day` and `cases`, and the entries that were replayed in `replayed`."""

        def show(day):
            self.day, self.cases = day, list(day.cases)

        self.day, self.cases, self.replayed = None, None, []
        audit_daily(export, self.vkey, self.state, show, progress=lambda done, _: self.replayed.append(done))
        assert self.day.case_count == len(self.cases)
        return self.cases

    def failure(self, export):
        with pytest.raises(AuditFailed) as caught:
            self.run(export)
        assert self.day is None
        return caught.value


@pytest.fixture(scope="module")
def monday(settled, tmp_path_factory):
    """The export at the agreement, and the state after its audit."""
    folder, operator = tmp_path_factory.mktemp("monday"), Operator(settled)
    operator.cut_after(operator.find(Determination))
    Examiner(folder / "state", operator.vkey).run(operator.publish(folder / "export"))
    return folder


@pytest.fixture
def examiner(monday, operator, tmp_path):
    return Examiner(shutil.copytree(monday / "state", tmp_path / "state"), operator.vkey)


@pytest.fixture(scope="module")
def tuesday(settled, tmp_path_factory):
    return Operator(settled).publish(tmp_path_factory.mktemp("tuesday"))


def kinds(cases):
    return [case.kind for case in cases]


# In the settled market, all that follows the agreement: two exchanges priced one series from their own quotes.
TUESDAYS = ["prices_differ"]


def test_run_after_run_it_finds_what_a_full_audit_finds_and_each_case_once(busy, tmp_path):
    operator, shown = Operator(busy), []
    rotated = operator.find(LedgerKeyRotated).index
    ends = [line.index for line in operator.lines[:rotated] if isinstance(line.record, Command)]
    everything = operator.publish(tmp_path / "all")
    # Before the rotation, the ledger had another key. These checkpoints are signed as it signed them.
    examiner, lines = Examiner(tmp_path / "state", busy.first_signer.verifier.vkey), operator.lines
    operator.signer = busy.first_signer
    for end in sorted(random.Random(18).sample(ends[1:], 14)):
        operator.lines = lines[:end]
        shown += examiner.run(operator.publish(tmp_path / str(end)))
        assert min(examiner.replayed) > examiner.day.since
        assert not examiner.day.warnings
    shown += examiner.run(everything)
    last = examiner.day.verified

    with replayed(everything, vkey_of(busy)) as (verified, state):
        full = list(Cases(state.db).read())
    counts = [Counter((case.kind, case.entry, case.concerning) for case in cases) for cases in (shown, full)]
    assert not counts[1] - counts[0]
    # A day can end while something waits, or before a price is corrected.
    assert {kind for kind, *_ in counts[0] - counts[1]} <= {"overdue_notice", "party_never_notified", "prices_differ"}
    assert len({(case.kind, case.entry, case.concerning, case.message[:60]) for case in shown}) == len(shown)
    assert (last.records, last.levels, last.chain.keys) == (verified.records, verified.levels, verified.chain.keys)
    assert examiner.run(everything) == examiner.replayed == []


def test_it_reads_no_old_entry_even_after_a_rotation(busy, tmp_path):
    export, examiner = Operator(busy).publish(tmp_path / "export"), Examiner(tmp_path / "state", vkey_of(busy))
    examiner.run(export)
    with mock.patch.object(Folder, "entries", autospec=True, side_effect=Folder.entries) as entries:
        examiner.run(export)
    assert min(call.args[1] for call in entries.call_args_list) == examiner.day.verified.entries - 1


def test_a_cut_tail_fails_unasked_and_the_next_whole_export_passes(examiner, monday, tuesday):
    assert kinds(examiner.run(tuesday)) == TUESDAYS
    assert examiner.failure(monday / "export").reason == "TRUNCATED"
    assert examiner.run(tuesday) == []


def test_a_second_history_fails_and_stays_failed(examiner, operator, tuesday, tmp_path):
    examiner.run(tuesday)
    for line in operator.step_of(operator.lines[-1]):
        line.time += 1

    assert examiner.failure(operator.publish(tmp_path / "other")).reason == "FORKED"
    assert examiner.failure(tuesday).reason == "FORKED"
    assert (examiner.state / "checkpoint").read_bytes() == operator.honest_checkpoint


def test_a_false_new_entry_fails_every_time_and_is_not_kept(examiner, operator, monday, tuesday, tmp_path):
    line = operator.find(Ruling)
    line.record.adjusted_price += 100
    false = operator.publish(tmp_path / "false")

    assert [examiner.failure(false).entry for _ in range(2)] == [line.index] * 2
    assert (examiner.state / "checkpoint").read_bytes() == (monday / "export/checkpoint").read_bytes()
    assert kinds(examiner.run(tuesday)) == TUESDAYS


def test_time_may_not_go_back_between_two_runs(examiner, operator, tmp_path):
    last = operator.step_of(operator.find(Determination))[-1]
    for line in operator.step_of(operator.lines[last.index + 1]):
        line.time = last.time - 1
    assert examiner.failure(operator.publish(tmp_path / "back")).reason == "TIME_REVERSED"


def in_sql(statement):
    def damage(path):
        with closing(sqlite3.connect(path)) as connection, connection:
            assert connection.execute(statement).rowcount

    return damage


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.unlink(),
        lambda path: path.write_bytes(b"Not a database"),
        lambda path: path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]),
        lambda path: path.write_bytes(path.read_bytes()[:8192].ljust(path.stat().st_size, b"\xff")),
        in_sql("UPDATE audit_place SET place = replace(place, '[', '[1')"),
        in_sql("DELETE FROM ledger_entry WHERE entry = (SELECT max(entry) FROM ledger_entry)"),
        # An honest ruling would then seem to be unfounded.
        in_sql("DELETE FROM shared_trade"),
    ],
)
def test_a_damaged_database_is_made_again_and_accuses_no_one(examiner, tuesday, damage):
    damage(examiner.state / "replay.db")
    assert kinds(examiner.run(tuesday)) == TUESDAYS
    assert "replayed again" in examiner.day.warnings[0]
    assert examiner.run(tuesday) == examiner.day.warnings == []


def test_another_version_replays_everything_but_repeats_nothing(examiner, tuesday):
    with mock.patch.object(kept_replay, "_program", return_value=b"newer"):
        assert kinds(examiner.run(tuesday)) == TUESDAYS
    assert min(examiner.replayed) < examiner.day.since


def test_a_lost_checkpoint_is_never_taken_for_a_first_run(examiner, monday, tuesday):
    examiner.run(tuesday)
    kept, database = examiner.state / "checkpoint", examiner.state / "replay.db"
    kept.write_bytes(b"")
    with pytest.raises(BadInput, match="Remove it to go on"):
        examiner.run(tuesday)
    kept.unlink()
    assert examiner.failure(monday / "export").reason == "TRUNCATED"
    shutil.copy(monday / "state/checkpoint", kept)
    assert examiner.failure(monday / "export").reason == "TRUNCATED"
    kept.unlink()
    database.write_bytes(b"Not a database")
    with pytest.raises(BadInput, match="is missing and"):
        examiner.run(tuesday)


def test_another_ledgers_state_is_refused_and_left_alone(examiner, busy, tuesday, tmp_path):
    other = Examiner(tmp_path / "other", vkey_of(busy))
    other.run(theirs := Operator(busy).publish(tmp_path / "theirs"))
    before = {path: path.read_bytes() for path in examiner.state.iterdir()}

    with pytest.raises(BadInput, match="is the state of an audit of"):
        Examiner(examiner.state, other.vkey).run(theirs)

    assert {path: path.read_bytes() for path in examiner.state.iterdir()} == before
    shutil.copy(other.state / "replay.db", examiner.state)
    assert kinds(examiner.run(tuesday)) == TUESDAYS


def test_it_keeps_out_of_other_folders_and_of_another_runs_way(examiner, settled, tuesday):
    for folder in (tuesday, settled["SEC"].profile.path):
        with pytest.raises(BadInput, match="holds other files"):
            Examiner(folder, examiner.vkey).run(tuesday)
    with disk.locked(examiner.state), pytest.raises(BadInput, match="another audit is using"):
        examiner.run(tuesday)
    assert stat.S_IMODE(examiner.state.stat().st_mode) == 0o700


def test_findings_that_were_not_shown_come_again(examiner, tuesday):
    with pytest.raises(BrokenPipeError):
        audit_daily(tuesday, examiner.vkey, examiner.state, mock.Mock(side_effect=BrokenPipeError))
    assert kinds(examiner.run(tuesday)) == TUESDAYS


def test_an_end_between_the_checkpoint_and_the_commit_repeats_nothing(examiner, tuesday):
    def save_and_stop(*arguments, save=daily.save_file):
        save(*arguments)
        raise KeyboardInterrupt

    with mock.patch.object(daily, "save_file", save_and_stop), pytest.raises(KeyboardInterrupt):
        examiner.run(tuesday)
    assert kinds(examiner.cases) == TUESDAYS
    assert examiner.run(tuesday) == examiner.day.warnings == []


KILLED = """
import os, sys
from gateway.audit.daily import audit_daily
audit_daily(*sys.argv[1:], print, progress=lambda done, total: done == total and os.kill(os.getpid(), 9))
"""


def test_a_kill_in_the_middle_of_a_run_loses_nothing(examiner, tuesday):
    assert subprocess.run([sys.executable, "-c", KILLED, tuesday, examiner.vkey, examiner.state]).returncode == -9
    assert (examiner.state / "replay.db-journal").exists()

    assert kinds(examiner.run(tuesday)) == TUESDAYS
    assert min(examiner.replayed) > examiner.day.since


def test_the_command(operator, monday, tuesday, tmp_path):
    options = "--key", operator.vkey, "--state", tmp_path / "new" / "state"
    first = errata("audit", "daily", monday / "export", *options).stdout
    (second,) = errata_json("audit", "daily", tuesday, *options)
    third = errata("audit", "daily", tuesday, *options).stdout

    assert "This is the first run" in first
    assert "6 new findings about conduct:\n  operator_made_keys, XCBO (entry " in first
    assert second["since"] + second["new_entries"] == second["size"] == len(operator.lines)
    assert [(each["kind"], each["count"]) for each in second["findings"]] == [("prices_differ", 1)]
    assert third.endswith("No new findings.\n")
