"""The least that could store bytes durably: a gRPC server in front of one SQLite table."""

import sqlite3
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc

STORE = "/plain.Plain/Store"


def tune(connection):
    """The gateway's own settings."""
    for pragma in ("journal_mode=WAL", "synchronous=FULL", "cache_size=-65536"):
        connection.execute(f"PRAGMA {pragma}")


def serve(folder):
    """Prints its port, and serves until its input closes."""
    database, writing = sqlite3.connect(folder / "plain.db", check_same_thread=False), threading.Lock()
    tune(database)
    database.execute("CREATE TABLE plain (entry INTEGER PRIMARY KEY, content BLOB NOT NULL)")

    def store(body, _):
        with writing, database:
            database.execute("INSERT INTO plain (content) VALUES (?)", (body,))
        return b""

    handler = grpc.method_handlers_generic_handler("plain.Plain", {"Store": grpc.unary_unary_rpc_method_handler(store)})
    server = grpc.server(ThreadPoolExecutor(32), [handler])
    key, certificate, authority = ((folder / name).read_bytes() for name in ("server.key", "server.pem", "ca.pem"))
    port = server.add_secure_port("127.0.0.1:0", grpc.ssl_server_credentials([(key, certificate)], authority, True))
    server.start()
    print(port, flush=True)
    sys.stdin.read()
    server.stop(None).wait()


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
