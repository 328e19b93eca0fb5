"""Tells a stream that has died without a word from one that is only quiet."""

import threading
from collections.abc import Iterator
from queue import Empty, SimpleQueue
from typing import Any

from gateway.errors import Unreachable

_END = object()


def unless_silent(stream: Iterator[Any], seconds: float) -> Iterator[Any]:
    """Raises Unreachable after waiting so long for one response. Reads none ahead, so a slow caller holds no more."""
    wanted: SimpleQueue[bool] = SimpleQueue()
    responses: SimpleQueue[Any] = SimpleQueue()

    # A read cannot be given a time limit, so another thread makes it. The stream ends when that thread lets go of it.
    def read() -> None:
        try:
            while wanted.get():
                responses.put(next(stream, _END))
        except Exception as error:
            responses.put(error)

    threading.Thread(target=read, name="stream", daemon=True).start()
    try:
        while True:
            wanted.put(True)
            try:
                response = responses.get(timeout=seconds)
            except Empty:
                raise Unreachable(f"the gateway has sent no heartbeat for {seconds:g} seconds") from None
            if response is _END:
                raise Unreachable("the gateway ended the stream")
            if isinstance(response, Exception):
                raise response
            yield response
    finally:
        wanted.put(False)
