"""Array types and the few array helpers that every layer uses."""

from collections.abc import Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Bools: TypeAlias = NDArray[np.bool_]

EPS = 2.0**-52
"""The spacing of doubles at 1."""

TINY = 2.0**-1022
"""The smallest double that has all its digits."""

LARGEST = float(np.finfo(float).max)


Table = TypeVar("Table", bound=tuple[Any, ...])
"""A named tuple of arrays of one length: the columns of a table."""


def take(table: Table, rows: Any) -> Table:
    """Some rows of a table."""
    if type(rows) is not np.ndarray:
        return tuple.__new__(type(table), [column[rows] for column in table])
    # Indices are quicker than flags, and for a matrix, `take` is quicker than an index.
    rows = rows.nonzero()[0] if rows.dtype == bool else rows
    return tuple.__new__(type(table), [c[rows] if c.ndim == 1 else c.take(rows, 0) for c in table])


def put(table: Table, rows: Any, part: Table) -> None:
    """Overwrite some rows of a table."""
    for column, values in zip(table, part, strict=True):
        column[rows] = values


def join(tables: Sequence[Table]) -> Table:
    """The rows of several tables of one kind, of which there is at least one."""
    if len(tables) == 1:
        return tables[0]
    return type(tables[0])(*map(np.concatenate, zip(*tables, strict=True)))


def join_filled(tables: Sequence[Table]) -> Table:
    """The same for tables whose columns have the same types, and of which most may be empty."""
    return join([table for table in tables if len(table[0])] or tables[:1])


def positions(flags: Bools) -> Ints:
    """Where a row of flags is true. This takes a fifth of the time of `np.flatnonzero`."""
    return flags.nonzero()[0]


def starts_of_runs(labels: NDArray[Any]) -> Bools:
    """Mark each entry that differs from the one before it, and the first."""
    first = np.empty(len(labels), dtype=bool)
    first[:1], first[1:] = True, labels[1:] != labels[:-1]
    return first


def rank_in_group(labels: Ints, values: Floats) -> Ints:
    """Give each entry its place (0 is the lowest value) among the entries with its label."""
    order = np.lexsort((values, labels))
    place = np.arange(len(order))
    rank = np.empty_like(place)
    rank[order] = place - np.maximum.accumulate(place * starts_of_runs(labels[order]))
    return rank
