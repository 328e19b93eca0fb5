"""What the worker's process runs."""

import gc
import os
import pickle
import sys
from typing import NoReturn

from gateway.store.database import Database
from gateway.store.shelf import LookUpShelf
from gateway.workflows.registry import writes_in
from gateway.workflows.state import Memo

_MEMO_BYTES = 4 * 2**20


def work() -> NoReturn:
    """Ends when its input does, and so with the gateway, however that ends."""
    gc.disable()
    try:
        _serve()
    finally:
        # At once: closing the last connection to SQLite would write to the database.
        os._exit(1)


def _serve() -> NoReturn:
    url, room, modules = pickle.load(sys.stdin.buffer)
    database, shelf, writes = Database(url, read_only=True), LookUpShelf(room), writes_in(*modules)
    memo = Memo(_MEMO_BYTES, shelf)
    answer: object = "ready"
    gc.freeze()
    gc.set_threshold(100_000, 10, 10)
    gc.enable()
    while True:
        sys.stdout.buffer.write(pickle.dumps(answer))
        sys.stdout.buffer.flush()
        path, call, body, shelf.room = pickle.load(sys.stdin.buffer)
        try:
            prepared = writes[path].prepared(database, memo, call, writes[path].method.request.FromString(body))
            answer = pickle.dumps(prepared), shelf.held
        except Exception:
            answer = None, shelf.held
