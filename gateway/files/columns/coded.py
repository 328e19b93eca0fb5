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
    if isinstance(column.dtype, pl.Categorical):
        categories = column.dtype.categories
    else:
        categories = pl.Categories.random()
        as_codes = pl.all().cast(pl.String).cast(pl.Categorical(categories))
        column = pl.LazyFrame({"cells": column}).select(as_codes).collect(engine="streaming").to_series()
    codes = column.to_physical().fill_null(len(categories.to_series())).to_numpy()
    # The dictionary may have entries that no row uses.
    present = np.flatnonzero(np.bincount(codes))
    names = categories.to_series().append(pl.Series([""])).gather(present).to_list()
    if len(present) and present[-1] >= len(present):
        codes = np.searchsorted(present, codes).astype(np.uint32)
    return Coded([name.strip() for name in names], codes.view(np.int32))
