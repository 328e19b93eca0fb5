"""Witnesses' cosigned checkpoints. They are neither entries nor derived from them, so a rebuild leaves them alone."""

from sqlalchemy import delete
from sqlmodel import Field, SQLModel, col, select

from gateway.store.db import Db, int64

KEPT_PER_WITNESS = 1000


class CosignatureRow(SQLModel, table=True):
    __tablename__ = "ledger_cosignature"

    witness: str = Field(primary_key=True)
    size: int = int64(primary_key=True)
    verifier_key: str
    checkpoint: bytes


_SIZE = col(CosignatureRow.size)


def keep_cosigned(db: Db, witness: str, verifier_key: str, size: int, checkpoint: bytes) -> None:
    row = dict(witness=witness, size=size, verifier_key=verifier_key, checkpoint=checkpoint)
    db.insert(CosignatureRow, [row], replace=True)
    own = col(CosignatureRow.witness) == witness
    too_old = db.value(select(_SIZE).where(own).order_by(_SIZE.desc()).offset(KEPT_PER_WITNESS).limit(1))
    if too_old is not None:
        db.run(delete(CosignatureRow).where(own, too_old >= _SIZE))


def largest_cosigned(db: Db, witness: str, verifier_key: str, size_max: int) -> bytes:
    query = select(CosignatureRow.checkpoint).where(
        CosignatureRow.witness == witness, CosignatureRow.verifier_key == verifier_key, size_max >= _SIZE
    )
    return db.value(query.order_by(_SIZE.desc()).limit(1)) or b""
