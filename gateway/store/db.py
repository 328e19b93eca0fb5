"""One connection in one transaction, and the column types that every table uses."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, lru_cache
from itertools import chain, repeat
from operator import attrgetter, itemgetter
from typing import Any, TypeAlias, TypeVar

from sqlalchemy import BigInteger, Connection, Dialect, Executable, Integer, Table
from sqlmodel import Field, SQLModel

from gateway.store.prepared import Prepared

T = TypeVar("T")
Row: TypeAlias = Mapping[str, Any]
# Many rows. Each column is a list, or else one value for every row.
Columns: TypeAlias = dict[str, Any]
Statement: TypeAlias = Executable | Prepared

# SQLModel makes `int` 32 bits on PostgreSQL. On SQLite only INTEGER makes a primary key the row's own id.
_INT64 = BigInteger().with_variant(Integer(), "sqlite")
# Well within both databases' limits on the parameters of one statement.
_PARAMETERS_MAX = 4096
_INSERT_ROWS_MAX = 256
# COPY costs two more round trips than INSERT, and far less for each row.
_COPY_ROWS_MIN = 16


def int64(**options: Any) -> Any:
    return Field(sa_type=_INT64, sa_column_kwargs={"autoincrement": False}, **options)


@cache
def table_of(model: type[SQLModel]) -> Table:
    return SQLModel.metadata.tables[str(model.__tablename__)]


@cache
def _in_order(model: type[SQLModel]) -> Callable[[Row], tuple[Any, ...]]:
    return itemgetter(*table_of(model).columns.keys())


def copied(record: object, names: str) -> dict[str, Any]:
    """The part of a row that a record has under the same names."""
    return {name: getattr(record, name) for name in names.split()}


def columns_of(records: Sequence[object], names: str, **more: list[Any]) -> Columns:
    """Those that the records have under the same names, and `more`. One that never varies becomes its one value."""
    columns = {name: list(map(attrgetter(name), records)) for name in names.split()} | more
    return {name: each[0] if each[:1] * len(each) == each else each for name, each in columns.items()}


def in_parts(values: Sequence[T]) -> Iterator[list[T]]:
    """For `IN (...)`."""
    return (list(values[start : start + _PARAMETERS_MAX]) for start in range(0, len(values), _PARAMETERS_MAX))


class Db:
    """Rows come back as plain tuples with names. The ORM's objects cost ten times as much."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._dialect = connection.dialect
        self._driver: Any = connection.connection.driver_connection

    def rows(self, statement: Statement, **parameters: Any) -> Sequence[Any]:
        if not isinstance(statement, Prepared):
            return self.connection.execute(statement, parameters).all()
        compiled, values = statement.bind(self._dialect, parameters)
        return list(map(compiled.make_row, self._driver.execute(compiled.sql, values).fetchall()))

    def first(self, statement: Statement, **parameters: Any) -> Any:
        if not isinstance(statement, Prepared):
            return self.connection.execute(statement, parameters).first()
        return next(iter(self.rows(statement, **parameters)), None)

    def value(self, statement: Statement, **parameters: Any) -> Any:
        row = self.first(statement, **parameters)
        return None if row is None else row[0]

    def blob(self, statement: Prepared, **parameters: Any) -> Any:
        """As `value`, for megabytes, which PostgreSQL would otherwise send in hexadecimal."""
        compiled, values = statement.bind(self._dialect, parameters)
        form = {"binary": True} if self._dialect.name == "postgresql" else {}
        return next((row[0] for row in self._driver.execute(compiled.sql, values, **form).fetchall()), None)

    def values(self, statement: Statement, **parameters: Any) -> Sequence[Any]:
        return [row[0] for row in self.rows(statement, **parameters)]

    def run(self, statement: Executable, **parameters: Any) -> int:
        """Returns the number of rows changed."""
        return self.connection.execute(statement, parameters).rowcount

    def run_many(self, statement: Statement, parameters: Sequence[dict[str, Any]]) -> None:
        if not parameters:
            return
        if isinstance(statement, Prepared):
            bound = [statement.bind(self._dialect, each) for each in parameters]
            self._driver.cursor().executemany(bound[0][0].sql, [values for _, values in bound])
        else:
            self.connection.execute(statement, parameters)

    def insert(self, model: type[SQLModel], rows: Sequence[Row], *, replace: bool = False) -> None:
        """Each row names every column. With `replace`, no two have one key."""
        self.insert_into(table_of(model), list(map(_in_order(model), rows)), replace=replace)

    def insert_columns(self, model: type[SQLModel], **columns: Any) -> None:
        table = table_of(model)
        lists = {name: each for name, each in columns.items() if type(each) is list}
        if self._dialect.name == "postgresql":
            count = len(next(iter(lists.values())))
            cells = (lists.get(each.name) or repeat(columns[each.name], count) for each in table.columns)
            self.insert_into(table, list(zip(*cells, strict=True)))
            return
        # Binding a value costs more than storing it, so one that every row shares is bound once.
        shared = {name: each for name, each in columns.items() if name not in lists}
        for rows in _in_statements(list(zip(*lists.values(), strict=True))):
            statement = _insert_sharing(table, tuple(shared), tuple(lists), len(rows))
            self._driver.execute(statement, list(chain(shared.values(), *rows)))

    def insert_into(self, table: Table, rows: Sequence[tuple[Any, ...]], *, replace: bool = False) -> None:
        if len(rows) >= _COPY_ROWS_MIN and self._dialect.name == "postgresql" and not replace:
            self._copy(table, rows)
            return
        for part in _in_statements(rows):
            statement = _insert(table, self._dialect.paramstyle, len(part), replace)
            self._driver.execute(statement, list(chain.from_iterable(part)))

    def _copy(self, table: Table, rows: Sequence[tuple[Any, ...]]) -> None:
        statement, types = _copy(table, self._dialect)
        with self._driver.cursor() as cursor, cursor.copy(statement) as copy:
            copy.set_types(types)
            for row in rows:
                copy.write_row(row)


def _in_statements(rows: Sequence[T]) -> Iterator[Sequence[T]]:
    """Many rows to a statement: the driver lets go of the interpreter for each, and must then queue for it."""
    start = 0
    while start < len(rows):
        count = min(_INSERT_ROWS_MAX, 1 << (len(rows) - start).bit_length() - 1)
        yield rows[start : start + count]
        start += count


@lru_cache(maxsize=256)
def _copy(table: Table, dialect: Dialect) -> tuple[str, list[str]]:
    names = ", ".join(f'"{column.name}"' for column in table.columns)
    types = [column.type.compile(dialect).lower() for column in table.columns]
    return f'COPY "{table.name}" ({names}) FROM STDIN (FORMAT BINARY)', types


@cache
def _insert(table: Table, paramstyle: str, count: int, replace: bool) -> str:
    names = [f'"{column.name}"' for column in table.columns]
    marks = ", ".join(["?" if paramstyle == "qmark" else "%s"] * len(names))
    # A failure ends the transaction, so SQLite is spared a journal by which to undo the one statement.
    verb = "INSERT OR FAIL" if paramstyle == "qmark" else "INSERT"
    statement = f'{verb} INTO "{table.name}" ({", ".join(names)}) VALUES {", ".join([f"({marks})"] * count)}'
    if not replace:
        return statement
    key = [f'"{column.name}"' for column in table.primary_key]
    changes = ", ".join(f"{name} = excluded.{name}" for name in names if name not in key)
    return f"{statement} ON CONFLICT ({', '.join(key)}) DO UPDATE SET {changes}"


@lru_cache(maxsize=256)
def _insert_sharing(table: Table, shared: tuple[str, ...], own: tuple[str, ...], count: int) -> str:
    """For SQLite. Its parameters are the shared values, and then each row's own."""
    if {*shared, *own} != set(table.columns.keys()):
        raise KeyError(f"a row of {table.name} must name every column")
    names = ", ".join(f'"{name}"' for name in (*shared, *own))
    values = ", ".join([f"({', '.join('?' * len(own))})"] * count)
    return f'INSERT OR FAIL INTO "{table.name}" ({names}) SELECT {"?, " * len(shared)}* FROM (VALUES {values})'
