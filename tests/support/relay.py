"""A proxy on the loopback interface, which can cut the connections through it or go silent on them."""

import asyncio
import threading
from collections import Counter
from contextlib import suppress

from psycopg.conninfo import conninfo_to_dict


class Link:
    def __init__(self, near, far):
        self.near, self.far, self.is_silent, self.fate = near, far, False, None

    def cut(self):
        self.near.transport.abort()
        self.far.transport.abort()

    def cut_one_end(self):
        """The server is not told."""
        self.is_silent = True
        self.near.transport.abort()

    def silence(self):
        """Both ends stay open, and their kernels get every keepalive answered."""
        self.is_silent = True


class Relay:
    """`target` is HOST:PORT, or the path of a socket."""

    def __init__(self, target):
        self.target, self.is_open, self._links, self._trap = target, True, set(), None
        self._loop = asyncio.new_event_loop()
        self._server = self._loop.run_until_complete(asyncio.start_server(self._join, "127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        async def close():
            self._server.close()
            await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})

        self.is_open = False
        self.each(Link.cut)
        asyncio.run_coroutine_threadsafe(close(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def each(self, fault):
        """Does `fault` to every connection that there is now, and returns their number. New ones work."""

        async def do():
            return len([fault(link) for link in list(self._links)])

        return asyncio.run_coroutine_threadsafe(do(), self._loop).result()

    def trap(self, fault, *words, delivered=False):
        """Does `fault` to the next connection that sends `words` in turn. Returns an event that is set when it has.

        If the last word is `delivered`, it is the answer that is lost.
        """
        self._trap = (fault, words, delivered, sprung := threading.Event(), Counter())
        return sprung

    async def _join(self, near_reader, near):
        host, _, port = self.target.rpartition(":")
        try:
            if not self.is_open:
                raise ConnectionRefusedError
            far_reader, far = await (
                asyncio.open_connection(host, port) if host else asyncio.open_unix_connection(port)
            )
        except OSError:
            near.transport.abort()
            return
        self._links.add(link := Link(near, far))
        if not self.is_open:
            link.cut()
        await asyncio.gather(self._pass(link, near_reader, far), self._pass(link, far_reader, near))
        link.cut()
        self._links.remove(link)

    async def _pass(self, link, reader, writer):
        with suppress(OSError):
            while data := await reader.read(1 << 16):
                self._listen(link, data) if writer is link.far else self._meet_fate(link)
                if not link.is_silent and not writer.is_closing():
                    writer.write(data)
                    await writer.drain()
        if not link.is_silent:
            writer.close()

    def _listen(self, link, data):
        if self._trap:
            fault, words, delivered, sprung, heard = self._trap
            heard[link] += words[heard[link]] in data
            if heard[link] == len(words):
                self._trap, link.fate = None, (fault, sprung)
                if not delivered:
                    self._meet_fate(link)

    def _meet_fate(self, link):
        if link.fate:
            (fault, sprung), link.fate = link.fate, None
            fault(link)
            sprung.set()


class DatabaseRelay(Relay):
    """In front of a test's PostgreSQL. `url` reaches the same database through it."""

    def __init__(self, url):
        settings = conninfo_to_dict(url)
        super().__init__(f"{settings['host']}/.s.PGSQL.{settings['port']}")
        self.url = f"postgresql://errata@{self.address}/{settings['dbname']}?sslmode=disable&gssencmode=disable"

    def trap_commit(self, fault, *, landed):
        """The next commit of entries. Only a salted entry is sure to be sent afresh, whatever has been prepared."""
        return self.trap(fault, b"gateway.v1.Command", b"COMMIT", delivered=landed)
