"""Databento's binary format, which its makers' library turns into their CSV."""

import io

from gateway.errors import BadInput
from gateway.files.formats.sources import Source


def is_dbn(head: bytes) -> bool:
    return head.startswith(b"DBN") and head[3:4] < b"\t"


def as_text(source: Source) -> Source:
    from databento_dbn import Compression, DBNError, Encoding, Transcoder

    text = io.BytesIO()
    transcoder = Transcoder(
        text, Encoding("csv"), Compression("none"), pretty_px=False, pretty_ts=False, map_symbols=True
    )

    def read(size: int) -> bytes:
        try:
            while text.tell() < size and (data := source.read(1 << 20)):
                transcoder.write(data)
                transcoder.flush()
        except (DBNError, ValueError) as error:
            raise BadInput(f"{source.name}: the DBN data cannot be read: {error}") from None
        if text.tell() < size and transcoder.buffer():
            raise BadInput(f"{source.name}: the DBN data is cut short")
        written = text.getvalue()
        text.seek(0)
        text.truncate()
        text.write(written[size:])
        return written[:size]

    return Source(source.name, read, "DBN", source)
