"""The ledger's level and law. A gateway of the first release can serve on it until the level rises."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

INT64 = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "law",
        sa.Column("entry", INT64, autoincrement=False, nullable=False),
        sa.Column("level", sa.Integer(), nullable=False),
        sa.Column("exchange", sa.String(), nullable=False),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("entry"),
    )
    op.create_table(
        "clock_mend",
        sa.Column("entry", INT64, autoincrement=False, nullable=False),
        *(sa.Column(name, INT64, nullable=False) for name in ("time", "first_entry", "not_before", "ledger_time")),
        sa.Column("others_agreed", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("entry"),
    )
    op.create_table(
        "taken_root",
        sa.Column("event", sa.String(), nullable=False),
        sa.Column("root", sa.String(), nullable=False),
        sa.Column("exchange", sa.String(), nullable=False),
        sa.PrimaryKeyConstraint("event", "root"),
    )
    op.create_table(
        "recorded_leg",
        sa.Column("entry", INT64, autoincrement=False, nullable=False),
        sa.Column("exchange", sa.String(), nullable=False),
        sa.Column("complex_id", sa.String(), nullable=False),
        sa.PrimaryKeyConstraint("entry"),
    )
    op.create_index("recorded_leg_by_order", "recorded_leg", ["exchange", "complex_id"])
    op.create_table(
        "billed_fee",
        sa.Column("entry", INT64, autoincrement=False, nullable=False),
        sa.Column("exchange", sa.String(), nullable=False),
        sa.Column("firm", sa.String(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("entry"),
    )
    op.create_table(
        "named_routers",
        sa.Column("exchange", sa.String(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("exchange"),
    )
    op.create_table(
        "routed_ruling",
        sa.Column("exchange", sa.String(), nullable=False),
        sa.Column("exec_id", sa.String(), nullable=False),
        sa.Column("entry", INT64, autoincrement=False, nullable=False),
        sa.PrimaryKeyConstraint("exchange", "exec_id", "entry"),
    )
    if op.get_bind().dialect.name == "postgresql":
        # As every writer does first, so that this cannot deadlock with one that is serving.
        op.execute("SELECT 1 FROM ledger_head FOR UPDATE")
    op.create_index("claim_by_order", "claim", ["exchange", "complex_id"])
    owing = sa.text("owed != 0")
    op.create_index("ruling_owed", "ruling", ["exchange", "owed", "entry"], sqlite_where=owing, postgresql_where=owing)
    op.create_index("ruling_by_stretch", "ruling", [sa.text("(entry >> 13)"), "series", "entry"])
    # From here on readers wait, so the tables are taken in the order that a preview reads them.
    op.drop_index("ruling_by_series")
    op.add_column("official_price", sa.Column("retracted", INT64, nullable=True))
    op.add_column("command", sa.Column("level", sa.Integer(), nullable=False, server_default="1"))
    if op.get_bind().dialect.name == "postgresql":
        _shut_out_the_first_release()


def _shut_out_the_first_release() -> None:
    """It knows no levels, and one left running would go on deciding at level 1. On SQLite none can be running."""
    # It takes this error for a standby's, so it reports itself unhealthy and its clients try the next gateway.
    refuse = "RAISE read_only_sql_transaction USING MESSAGE = 'the ledger has been upgraded, and this gateway has not'"
    body = f"IF EXISTS (SELECT 1 FROM law WHERE entry < NEW.entry) THEN {refuse}; END IF; RETURN NEW"
    op.execute(f"CREATE FUNCTION refuse_level_1() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {body}; END $$")
    when = "BEFORE INSERT ON command FOR EACH ROW WHEN (NEW.level = 1)"
    op.execute(f"CREATE TRIGGER upgraded {when} EXECUTE FUNCTION refuse_level_1()")
