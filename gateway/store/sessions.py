"""Connections to PostgreSQL that never wait for good on a session that is not working for them.

A proxy answers keepalives even when it passes nothing on, so TCP cannot tell. A deadline cannot either, since a lock or
a standby may rightly take any time. So a connection that hears nothing asks, by a new one, what its session is doing.
"""

import select
import threading
import time
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from typing import Any, TypeVar

import psycopg

T = TypeVar("T")

QUIET_SECONDS = 4.0
# For an answer that left just as the session was asked about.
IN_FLIGHT_SECONDS = 1.0
# How long a gateway that has frozen keeps the head's lock.
IDLE_SECONDS_MAX = 60.0

# A process id alone could be another session's by now, or another server's.
_NAME = "pid || ' ' || extract(epoch FROM backend_start)"
_OWN_NAME = f"SELECT {_NAME} FROM pg_stat_get_activity(pg_backend_pid())"
_IS_WORKING = f"SELECT 1 FROM pg_stat_activity WHERE {_NAME} = %s AND wait_event_type IS DISTINCT FROM 'Client'"
_END = f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE {_NAME} = ANY(%s)"
# PostgreSQL's own timeout spares a session whose client froze in the middle of a statement, such as a COPY.
_END_FROZEN = f"""
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE pid IN (SELECT unnest(pg_blocking_pids(pid)) FROM pg_stat_activity WHERE {_NAME} = %s)
    AND usename = session_user AND application_name = current_setting('application_name')
    AND state = 'active' AND wait_event_type = 'Client' AND state_change < now() - make_interval(secs => %s)
"""


class Session(psycopg.Connection[Any]):
    sessions: "Sessions"
    opened_at: float
    # Empty until it is set up, and in one that only asks about another.
    name = ""

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        return super().wait(self._watching(gen), *arguments, **options)

    def close(self) -> None:
        # A proxy may keep the server's end open.
        if self.name and (self.broken or self.sessions.is_suspect(self)):
            self.sessions.lost.add(self.name)
        super().close()

    def _watching(self, exchange: Generator[Any, Any, T]) -> Generator[Any, Any, T]:
        """psycopg resumes an exchange whenever its socket is ready, and ten times a second if it is not."""
        try:
            wanted, heard_at = next(exchange), time.monotonic()
            while True:
                if ready := (yield wanted):
                    heard_at = time.monotonic()
                elif self.sessions.is_stopping:
                    self._give_up("the gateway stopped waiting for it")
                elif time.monotonic() - heard_at > QUIET_SECONDS:
                    if not self.name or self.sessions.is_lost(self):
                        self._give_up("a connection to it went silent")
                    heard_at = time.monotonic()
                wanted = exchange.send(ready)
        except StopIteration as done:
            answer: T = done.value
            return answer

    def _give_up(self, why: str) -> None:
        self.pgconn.finish()
        raise psycopg.OperationalError(why)


class Sessions:
    def __init__(self, connect: Callable[[], Session]) -> None:
        self.is_stopping = False
        self.lost: set[str] = set()
        self._connect = connect
        self._lost_at = -1.0
        self._asking = threading.Lock()

    def open(self, setup: str) -> Session:
        """It first ends the sessions that were given up, since one may hold the head's lock."""
        session = self._open()
        try:
            session.execute(setup.encode())
            if lost := self.lost.copy():
                with suppress(psycopg.errors.InsufficientPrivilege):
                    session.execute(_END, [list(lost)])
                self.lost -= lost
            [(name,)] = session.execute(_OWN_NAME)
            session.name, session.autocommit = name, False
        except BaseException:
            session.close()
            raise
        return session

    def is_suspect(self, session: Session) -> bool:
        """Whatever silenced one connection has probably silenced all that were open then."""
        return session.opened_at < self._lost_at

    def is_lost(self, session: Session) -> bool:
        with self._asking:
            if not self.is_suspect(session):
                if self._is_working(session) or _has_answer(session):
                    return False
                self._lost_at = time.monotonic()
        return True

    def _open(self) -> Session:
        if self.is_stopping:
            raise psycopg.OperationalError("the gateway stopped waiting for it")
        session = self._connect()
        session.sessions, session.opened_at, session.autocommit = self, time.monotonic(), True
        return session

    def _is_working(self, session: Session) -> bool:
        try:
            with closing(self._open()) as asker:
                asker.execute(_END_FROZEN, [session.name, IDLE_SECONDS_MAX])
                return asker.execute(_IS_WORKING, [session.name]).fetchone() is not None
        except psycopg.Error:
            return False


def _has_answer(session: Session) -> bool:
    poll = select.poll()
    poll.register(session.fileno(), select.POLLIN)
    return bool(poll.poll(IN_FLIGHT_SECONDS * 1000))
