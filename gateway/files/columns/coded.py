"""A column as its distinct values, so that each is parsed once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

T = TypeVar("T")


@dataclass(frozen=True)
class Coded(Generic[T]):
    """A column as its distinct values, and each row's position among them."""

    values: list[T]
    codes: NDArray[np.int32]

    def to_list(self) -> list[T]:
        return np.fromiter(self.values, object, len(self.values))[self.codes].tolist()  # type: ignore[no-any-return]

    def where(self, test: Callable[[T], object]) -> NDArray[np.bool_]:
        return np.array([bool(test(value)) for value in self.values], np.bool_)[self.codes]


def coded(column: pl.Series) -> Coded[str]:
    """The cells as trimmed text, empty where there is none."""
    if column.dtype == pl.Float64:
        numbers, codes = np.unique(column.to_numpy(), return_inverse=True)
        # A double holds 15 decimal digits faithfully; the rest is noise from binary arithmetic.
        return Coded(["" if np.isnan(number) else f"{number:z.15g}" for number in numbers], codes.astype(np.int32))
    if not isinstance(column.dtype, pl.Categorical):
        as_codes = pl.all().cast(pl.String).cast(pl.Categorical(pl.Categories.random()))
        column = pl.LazyFrame({"cells": column}).select(as_codes).collect(engine="streaming").to_series()
    physical = column.to_physical()
    empty = int(physical.max() or 0) + 1  # type: ignore[arg-type]
    codes = physical.fill_null(empty).to_numpy()
    # A row for each code that is used. Polars would list its dictionary one call at a time.
    rows = np.full(empty + 1, -1, np.int32)
    rows[codes] = np.arange(len(codes), dtype=np.int32)
    present = np.flatnonzero(rows >= 0)
    names = column.gather(rows[present]).cast(pl.String).fill_null("").to_list()
    if len(present) and present[-1] >= len(present):
        codes = np.searchsorted(present, codes).astype(np.uint32)
    return Coded(list(map(str.strip, names)), codes.view(np.int32))
