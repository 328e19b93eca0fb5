"""An act is planned, shown, and only then done: once, and on the terms that were shown."""

import secrets
import shutil
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from time import monotonic
from typing import Any, Literal, NamedTuple

from google.protobuf.message import Message

from gateway.client.client import Client
from gateway.client.entries import Entries
from gateway.console.faults import in_words
from gateway.console.forms import Form
from gateway.errors import ErrataError, Unreachable
from gateway.wire.methods import method_of

ROWS_SHOWN = 50
JOBS_MAX = 40
KEPT_SECONDS = 20 * 60
_SWEEP_SECONDS = 10
_CHANGED = "Nothing was recorded, because this changed after you were shown it. Here it is as it stands now."
_SETTLED = "The step that got no answer is recorded, once. If more of this act is left, do it again to go on."
_CUT_SHORT = "Some or all of this may have been recorded first, and stays. Look, and do it again if any is left."
_IN_DOUBT = "The gateway did not answer, so this may have been recorded. Confirm again: it is never recorded twice."


class Table(NamedTuple):
    columns: Sequence[str]
    rows: Sequence[Mapping[str, Any]]
    # Of which `rows` are the first.
    total: int

    @staticmethod
    def of(columns: Sequence[str] | str, rows: Iterable[Mapping[str, Any]], total: int | None = None) -> "Table":
        names, rest = columns.split() if isinstance(columns, str) else columns, iter(rows)
        shown = list(islice(rest, ROWS_SHOWN))
        return Table(names, shown, len(shown) + sum(1 for _ in rest) if total is None else total)


@dataclass
class Done:
    lines: Sequence[str]
    # The page to go on to.
    go: str = ""
    table: Table | None = None
    file: Path | None = None
    warnings: Sequence[str] = ()


@dataclass
class Plan:
    """Plans are equal if they would be shown alike, and rest on the same."""

    title: str
    effect: Sequence[str]
    run: Callable[[], Done | str] = field(compare=False)
    table: Table | None = None
    warnings: Sequence[str] = ()
    # Whatever else decides what `run` does.
    rests_on: object = None
    # For a plan that is costly to make again: whether it is still what would happen.
    holds: Callable[[], bool] | None = field(default=None, compare=False)


@dataclass
class Job:
    client: Client
    form: Form
    prepare: "Act"
    # For its uploads and what it writes.
    folder: Path
    id: str = field(default_factory=lambda: secrets.token_urlsafe(16))
    state: Literal["preparing", "shown", "running", "done", "refused"] = "preparing"
    plan: Plan | None = None
    done: Done | None = None
    fault: str = ""
    # The fields that the fault may be about, the likeliest first.
    fields: str = ""
    # Counts the plans that it has shown, so that a confirmation names one.
    showing: int = 0
    # The request that got no answer.
    in_doubt: Message | None = None
    progress: tuple[int, int] = (0, 0)
    # The ledger's size when it began to record.
    began_at: int | None = None
    used_at: float = field(default_factory=monotonic)
    rested: threading.Event = field(default_factory=threading.Event)

    def advance(self, done: int, total: int) -> None:
        self.progress = done, total


# One that records nothing gives its result at once.
Act = Callable[[Job], Plan | Done]
ACTS: dict[str, Act] = {}


def act(prepare: Act) -> Act:
    """Forms name it by its function's name."""
    assert prepare.__name__ not in ACTS
    ACTS[prepare.__name__] = prepare
    return prepare


def as_shown() -> bool:
    """For a plan that holds all of its terms itself."""
    return True


def until_recorded(client: Client, *kinds: type[Message]) -> Callable[[], bool]:
    """For a plan that holds until there is a new record of one of these types. Call it before the plan is made."""
    size = client.checkpoint()[0].size
    return lambda: next(Entries(client).read(size, kinds), None) is None


class TooBusy(ErrataError):
    pass


class Jobs:
    def __init__(self, on_change: Callable[[], None]) -> None:
        self._on_change, self._lock = on_change, threading.Lock()
        self._jobs: dict[str, Job] = {}

    def begin(self, job: Job) -> None:
        self.sweep(room=1)
        with self._lock:
            if len(self._jobs) >= JOBS_MAX:
                raise TooBusy(f"{JOBS_MAX} acts are under way already; try again when one has ended")
            self._jobs[job.id] = job
        self._start(job, self._prepare)

    def find(self, name: str, official: str) -> Job | None:
        job = self._jobs.get(name)
        return job if job and job.client.official == official else None

    def running(self) -> list[Job]:
        return [job for job in list(self._jobs.values()) if job.state == "running"]

    def confirm(self, job: Job, showing: int) -> None:
        """A second confirmation of one showing does nothing."""
        with self._lock:
            if (job.state, job.showing) != ("shown", showing):
                return
            job.state, job.fault, job.progress = "running", "", (0, 0)
            job.rested.clear()
        self._start(job, self._run)

    def cancel(self, job: Job) -> None:
        with self._lock:
            job.used_at = -KEPT_SECONDS
            if job.state == "shown":
                job.state, job.plan, job.fault = "refused", None, "That was cancelled, and nothing was recorded."
        self.sweep()

    def keep_swept(self, stopping: threading.Event) -> None:
        while not stopping.wait(_SWEEP_SECONDS):
            self.sweep()

    def sweep(self, room: int = 0) -> None:
        with self._lock:
            idle = sorted((job for job in self._jobs.values() if job.rested.is_set()), key=lambda job: job.used_at)
            spare = len(self._jobs) + room - JOBS_MAX
            gone = [job for n, job in enumerate(idle) if n < spare or monotonic() > job.used_at + KEPT_SECONDS]
            for job in gone:
                del self._jobs[job.id]
        for job in gone:
            shutil.rmtree(job.folder, ignore_errors=True)

    def _start(self, job: Job, step: Callable[[Job], None]) -> None:
        def work() -> None:
            was_running = job.state == "running"
            try:
                step(job)
            except Exception as error:
                _fail(job, error)
            job.used_at = monotonic() if job.used_at > 0 else job.used_at
            job.rested.set()
            if was_running:
                self._on_change()

        threading.Thread(target=work, name="act", daemon=True).start()

    def _prepare(self, job: Job) -> None:
        self._show(job, job.prepare(job))

    def _run(self, job: Job) -> None:
        plan = job.plan
        assert plan is not None
        if job.in_doubt is not None:
            # The same bytes, so that they get the first answer.
            job.client.write(job.in_doubt, method_of(type(job.in_doubt)).response)
            job.in_doubt = None
            self._show(job, Done([_SETTLED]))
            return
        now = plan if plan.holds and plan.holds() else job.prepare(job)
        if not isinstance(now, Plan) or now != plan:
            job.fault = _CHANGED
            self._show(job, now)
            return
        self._on_change()
        job.progress, job.began_at = (0, 0), job.client.trust.size
        result = now.run()
        self._show(job, Done([result]) if isinstance(result, str) else result)

    def _show(self, job: Job, result: Plan | Done) -> None:
        if isinstance(result, Done):
            job.plan, job.done, job.state = None, result, "done"
        else:
            job.plan, job.showing, job.state = result, job.showing + 1, "shown"


def _fail(job: Job, error: Exception) -> None:
    if job.plan and isinstance(error, Unreachable) and (request := getattr(error, "request", job.in_doubt)):
        job.in_doubt, job.fault, job.showing, job.state = request, _IN_DOUBT, job.showing + 1, "shown"
        return
    job.fault, job.fields = job.form.as_sent(in_words(error)), job.form.field_of(error)
    # An act may take several writes, and may read after its last.
    if job.began_at is not None and job.client.trust.size > job.began_at:
        job.fault += f"\n{_CUT_SHORT}"
    job.plan, job.state = None, "refused"
