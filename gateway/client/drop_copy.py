"""A FIX acceptor that sends a recipient's verified notices to its own FIX engine."""

import asyncio
import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from math import inf
from pathlib import Path
from socket import socket
from ssl import SSLError
from typing import Literal

from gateway.client.client import Client
from gateway.client.entries import SILENCE_SECONDS, Warn, no_warning
from gateway.client.fix.frames import Frames, Message
from gateway.client.fix.session import LOGON, Names, Session
from gateway.client.fix.store import open_store
from gateway.client.fix.tls import Tls, listen_on
from gateway.client.linkage import Linkage
from gateway.errors import BadInput
from gateway.files.outputs.fix import VERSIONS, report_bodies
from gateway.wire.notices import Notice

LOGON_SECONDS = 10
LOST = "Errata has lost its gateway. Notices are delayed until it is back"
BACK = "Errata has its gateway again"

_TICK_SECONDS = 0.25
_LOGOUT_SECONDS = 5
_READ_BYTES = 65_536
_COMP_ID = re.compile(r"[!-~]([ -~]{0,62}[!-~])?")


class DropCopy:
    """`sender` is our CompID, and `target` the initiator's. A new `folder` starts `after` that notice."""

    def __init__(
        self,
        client: Client,
        folder: Path | str,
        sender: str,
        target: str,
        form: Literal["fix4.2", "fix4.4"] = "fix4.4",
        *,
        after: str = "",
        patience: float = inf,
        warn: Warn = no_warning,
        note: Callable[[str], None] = no_warning,
    ) -> None:
        for name in (sender, target):
            if not _COMP_ID.fullmatch(name):
                raise BadInput(f"{name[:80]!r} is not a CompID, which is 1 to 64 printable ASCII characters")
        self._client, self._folder, self._names = client, Path(folder), Names(VERSIONS[form], sender, target)
        self._after, self._patience, self._warn, self._note = after, patience, warn, note
        self._stopping = threading.Event()
        self._failure: Exception | None = None
        self._session: Session | None = None

    def run(self, address: str, tls: Tls | None = None, listening: Callable[[str], None] = no_warning) -> None:
        """Serves until `stop`. If a notice cannot be verified, it logs the initiator out and raises."""
        (version, sender, target), client = self._names, self._client
        self._tls = tls.context() if tls else None
        holds = f"{client.name}'s notices from {client.origin}, in {version} from {sender} to {target}"
        with listen_on(address, tls) as listener, open_store(self._folder, holds) as self._store:
            if self._store.notice and self._after.zfill(18) > self._store.notice.zfill(18):
                raise BadInput(f"{self._folder} goes on from notice {self._store.notice}; --after is for a new folder")
            try:
                asyncio.run(self._accept(listener, address.rpartition(":")[0], listening))
            finally:
                self._stopping.set()
            if self._failure:
                raise self._failure

    def stop(self) -> None:
        """From any thread, or a signal's handler."""
        self._stopping.set()

    async def _accept(self, listener: socket, host: str, listening: Callable[[str], None]) -> None:
        self._loop, self._news, self._heard_at = asyncio.get_running_loop(), asyncio.Event(), time.monotonic()
        server = await asyncio.start_server(self._serve, sock=listener)
        listening(f"{host}:{listener.getsockname()[1]}")
        threading.Thread(target=self._follow, name="notices", daemon=True).start()
        while not self._stopping.is_set():
            await asyncio.sleep(_TICK_SECONDS)
        server.close()
        give_up_at = time.monotonic() + _LOGOUT_SECONDS
        while self._session and time.monotonic() < give_up_at:
            await asyncio.sleep(_TICK_SECONDS)

    def _fail(self, error: Exception) -> None:
        if not self._stopping.is_set():
            self._failure = error
            self._stopping.set()

    def _follow(self) -> None:
        def warn(line: str) -> None:
            if not self._stopping.is_set():
                self._warn(line)

        linkage, place = Linkage(self._client), self._store.notice or self._after
        try:
            for notices, _ in linkage.follow_pages(place, patience=self._patience, warn=warn):
                if self._stopping.is_set():
                    return
                self._heard_at, place = time.monotonic(), notices[-1].notice if notices else place
                # A first place is kept only now, when the gateway has shown that it is no mistyped number.
                if place != self._store.notice:
                    # First, so that a run after a kill would catch a ledger that no longer holds what was sent.
                    self._client.trust.save()
                    asyncio.run_coroutine_threadsafe(self._keep(notices, place), self._loop).result()
        except Exception as error:
            self._fail(error)

    async def _keep(self, notices: list[Notice], place: str) -> None:
        self._store.add([body for notice in notices for body in report_bodies(notice, self._names.version)], place)
        self._news.set()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        frames, peer = Frames(), (writer.get_extra_info("peername") or "?")[0]
        try:
            async with asyncio.timeout(LOGON_SECONDS):
                if self._tls:
                    await writer.start_tls(self._tls)
                first = await _first_messages(reader, frames)
            if first and (why := self._why_refused(first[0])):
                self._warn(f"refused a connection from {peer}: {why}")
            elif first:
                await self._hold(first, frames, reader, writer)
        except SSLError as error:
            self._warn(f"refused a connection from {peer}: TLS failed with {error.reason}")
        except TimeoutError:
            self._warn(f"dropped a connection from {peer}, which sent no Logon in {LOGON_SECONDS} seconds")
        except (OSError, asyncio.CancelledError):
            # A check of the port, or we are stopping.
            pass
        except Exception as error:
            self._fail(error)
        finally:
            writer.close()

    def _why_refused(self, message: Message) -> str:
        """FIX has these go unanswered, since an answer would use up one of the session's numbers."""
        version, sender, target = self._names
        if not self._names.fit(message):
            said = [message.get(tag, "")[:70] for tag in (8, 49, 56)]
            return f"it speaks {said[0]!r} from {said[1]!r} to {said[2]!r}, not {version} from {target} to {sender}"
        if message[35] != LOGON:
            return "its first message is not a Logon"
        return "stopping" if self._stopping.is_set() else f"{target} is logged on already" if self._session else ""

    async def _hold(
        self, first: list[Message], frames: Frames, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        session = self._session = Session(self._names, self._store, self._warn)
        reading, target = asyncio.ensure_future(reader.read(_READ_BYTES)), self._names.target
        told_lost = False
        try:
            for message in first:
                session.receive(message)
            if not session.ended:
                self._note(f"{target} has logged on.")
            while True:
                self._news.clear()
                more = session.step()
                lost = time.monotonic() - self._heard_at > SILENCE_SECONDS
                if self._stopping.is_set():
                    session.log_out(str(self._failure or "The drop copy is stopping"))
                elif lost != told_lost and not (more or session.ended):
                    session.announce(LOST if (told_lost := lost) else BACK)
                writer.write(session.output())
                await asyncio.wait_for(writer.drain(), 2 * session.heartbeat + _LOGOUT_SECONDS)
                if session.ended:
                    break
                news = asyncio.ensure_future(self._news.wait())
                await asyncio.wait([reading, news], timeout=0 if more else _TICK_SECONDS, return_when="FIRST_COMPLETED")
                news.cancel()
                if reading.done():
                    if not (received := reading.result()):
                        break
                    reading = asyncio.ensure_future(reader.read(_READ_BYTES))
                    for message in frames.feed(received):
                        session.receive(message)
                if not session.ended:
                    session.keep_alive()
            if session.ended:
                await _linger(reading)
        except OSError as error:
            session.ended = session.ended or error.strerror or "It has stopped reading"
            writer.transport.abort()
        finally:
            reading.cancel()
            self._session = None
        garbled = f" Garbled messages ignored: {frames.garbled:,}." if frames.garbled else ""
        self._warn(f"{target} is disconnected. {session.ended or 'It closed the connection'}.{garbled}")


async def _first_messages(reader: asyncio.StreamReader, frames: Frames) -> list[Message]:
    while received := await reader.read(_READ_BYTES):
        if messages := list(frames.feed(received)):
            return messages
    return []


async def _linger(reading: "asyncio.Future[bytes]") -> None:
    """Closing on unread bytes resets the connection, which could take our Logout with it."""
    with suppress(OSError):
        await asyncio.wait_for(reading, 1)
