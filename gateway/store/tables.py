"""The ledger's own tables. Triggers in the schema refuse any change to an entry or an attachment."""

from sqlmodel import Field, SQLModel

from gateway.store.db import int64


class EntryRow(SQLModel, table=True):
    __tablename__ = "ledger_entry"

    entry: int = int64(primary_key=True)
    content: bytes


class AttachmentRow(SQLModel, table=True):
    __tablename__ = "ledger_attachment"

    digest: bytes = Field(primary_key=True)
    content: bytes


class TileRow(SQLModel, table=True):
    __tablename__ = "ledger_tile"

    level: int = int64(primary_key=True)
    number: int = int64(primary_key=True)
    hashes: bytes


class HeadRow(SQLModel, table=True):
    """One row, which a writer locks. Entries take their indexes from it: a sequence is not in commit order."""

    __tablename__ = "ledger_head"

    id: int = int64(primary_key=True)
    size: int = int64()
    time: int = int64()
    checkpoint: bytes


class HoldRow(SQLModel, table=True):
    """While there is a row, no gateway signs: the database is a copy that may be behind the ledger."""

    __tablename__ = "ledger_hold"

    id: int = int64(primary_key=True)
    why: str


class AudienceRow(SQLModel, table=True):
    """Derived: a run of entries with one type of record that one participant or group may read."""

    __tablename__ = "audience"

    audience: str = Field(primary_key=True)
    last_entry: int = int64(primary_key=True)
    first_entry: int = int64()
    record_type: str


class CommandRow(SQLModel, table=True):
    """Derived: finds a retry's first answer."""

    __tablename__ = "command"

    caller: str = Field(primary_key=True)
    request_id: str = Field(primary_key=True)
    entry: int = int64()
    # At which it was decided. A gateway of the first release leaves the default, which is how a trigger shuts it out.
    level: int = Field(sa_column_kwargs={"server_default": "1"})
