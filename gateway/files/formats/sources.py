"""The files behind an option: several, in folders, in zips or compressed. Each is read as a stream."""

import gzip
import os
import shutil
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

from gateway.errors import BadInput
from gateway.files.limits import EXPANSION_MAX, NESTING_MAX
from gateway.files.options import Files, ReadOptions, named, paths_in

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

HEAD_BYTES = 1 << 16

_ALWAYS_UNPACKED = 1 << 26
_DAMAGE = (OSError, EOFError, zlib.error, zstd.ZstdError, zipfile.BadZipFile)
_WORKBOOK_PARTS = ("[Content_Types].xml", "xl/workbook.xml", "mimetype")
# What vendors put beside the data in a delivery.
_PAPERS = ("metadata.json", "manifest.json", "condition.json", "symbology.json", "symbology.csv", "license", "readme")


class Source:
    """One file's bytes. `head` is the first of them, and `read` starts from the beginning."""

    def __init__(self, name: str, read: Callable[[int], bytes], packing: str = "", outer: "Source | None" = None):
        self.name, self._read, self._packing = name, read, packing
        self.depth: int = outer.depth + 1 if outer else 0
        # Of the file on disk that it comes from.
        self.size: int = outer.size if outer else 0
        self.advance: Callable[[], None] = outer.advance if outer else lambda: None
        self.path: Path | None = None
        self._given, self._held = 0, b""
        if self.depth > NESTING_MAX:
            raise BadInput(f"{name}: it is packed more than {NESTING_MAX} deep; unpack it")
        self.head = self._held = self.read(HEAD_BYTES)

    def read(self, size: int = HEAD_BYTES) -> bytes:
        held, self._held = self._held[:size], self._held[size:]
        try:
            more = self._read(size - len(held)) if size > len(held) else b""
        except _DAMAGE as error:
            cause = f"the {self._packing} data is damaged or cut short" if self._packing else "cannot read it"
            raise BadInput(f"{self.name}: {cause}: {error}") from None
        self._given += len(more)
        if self.size and self._given > max(_ALWAYS_UNPACKED, self.size * EXPANSION_MAX):
            raise BadInput(f"{self.name}: it unpacks to more than {EXPANSION_MAX:,} times its size, as no data does")
        return held + more

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """For the formats that are read from their end."""
        if self.path:
            yield self.path
            return
        with TemporaryDirectory(prefix="errata-") as folder:
            try:
                with Path(folder, "unpacked").open("wb") as copy:
                    shutil.copyfileobj(self, copy)
            except OSError as error:
                raise BadInput(f"{self.name}: cannot unpack it in {folder}: {error.strerror}") from None
            self.path = Path(copy.name)
            yield self.path


def sources(files: Files, options: ReadOptions) -> Iterator[Source]:
    paths = [each for path in paths_in(files) for each in _within(path, options)]
    if len({path.resolve() for path in paths}) < len(paths):
        raise BadInput(f"{named(files)}: a file is given twice")
    for path in paths:
        try:
            file = path.open("rb")
        except OSError as error:
            raise BadInput(f"{path}: cannot read it: {error.strerror}") from None
        with file:
            source = Source(str(path), file.read)
            if path.is_file() and file.seekable():
                source.path, source.size = path, os.fstat(file.fileno()).st_size
                source.advance = _advance(options, source, file.tell)
            yield from _unpacked(source, options)


def _advance(options: ReadOptions, source: Source, tell: Callable[[], int]) -> Callable[[], None]:
    return lambda: options.progress(source.name, tell(), source.size)


def _within(path: Path, options: ReadOptions) -> list[Path]:
    if not path.is_dir():
        return [path]
    names = [each.relative_to(path).as_posix() for each in path.rglob("*") if not each.is_dir()]
    return [path / name for name in _data_among(str(path), names, options)]


def _data_among(holder: str, names: Sequence[str], options: ReadOptions) -> list[str]:
    """In the order of their names, without hidden files and those that Spark, Office and macOS leave."""
    shown = sorted(name for name in names if not any(part.startswith((".", "__", "~$")) for part in name.split("/")))
    papers = [name for name in shown if PurePosixPath(name.lower()).name.startswith((*_PAPERS, "_success"))]
    if papers:
        options.note(f"{holder}: passed over {', '.join(papers)}")
    if len(papers) == len(shown):
        raise BadInput(f"{holder}: it holds no file to read")
    return [name for name in shown if name not in papers]


def _unpacked(source: Source, options: ReadOptions) -> Iterator[Source]:
    stream: Any = source
    if source.head.startswith(b"\x1f\x8b"):
        yield from _unpacked(Source(source.name, gzip.GzipFile(fileobj=stream).read, "gzip", source), options)
    elif source.head.startswith(b"\x28\xb5\x2f\xfd") or source.head[1:4] == b"\x2a\x4d\x18":
        yield from _unpacked(Source(source.name, zstd.ZstdFile(stream).read, "zstd", source), options)
    elif source.head.startswith(b"PK\x03\x04"):
        with source.on_disk() as path:
            yield from _members(source, path, options)
    else:
        yield source


def _members(source: Source, path: Path, options: ReadOptions) -> Iterator[Source]:
    with path.open("rb") as file:
        try:
            archive = zipfile.ZipFile(file)
        except (*_DAMAGE, NotImplementedError, ValueError) as error:
            raise BadInput(f"{source.name}: it cannot be read as an xlsx workbook or a zip ({error})") from None
        names = [name for name in archive.namelist() if not name.endswith("/")]
        if any(part in names for part in _WORKBOOK_PARTS):
            yield source
            return
        if len(set(names)) < len(names):
            raise BadInput(f"{source.name}: two of its files have one name")
        if not source.depth:
            source.advance = _advance(options, source, file.tell)
        for name in _data_among(source.name, names, options):
            try:
                member = archive.open(name)
            except (*_DAMAGE, NotImplementedError, RuntimeError, ValueError) as error:
                raise BadInput(f"{source.name}: cannot unpack {name} ({error})") from None
            with member:
                yield from _unpacked(Source(f"{source.name}/{name}", member.read, "zip", source), options)
