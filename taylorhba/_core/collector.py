"""Keep Python's garbage collector from going over a growing graph again and again."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager

NEW_OBJECTS = 20_000
"""The objects that are made between two collections. With Python's own 700, collections take a
fifth of the time of a long formula. A much larger number would let garbage pile up."""

YOUNG_COLLECTIONS = 100
"""So many of those come between two that also go over the objects which survived, such as nodes."""


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """Raise the collector's thresholds for the length of a block, unless it is off or high.

    Of several blocks that overlap, in any threads, only one that raised them puts them back.
    """
    usual = gc.get_threshold()
    if not 0 < usual[0] < NEW_OBJECTS:
        yield
        return
    try:
        gc.set_threshold(NEW_OBJECTS, max(usual[1], YOUNG_COLLECTIONS), usual[2])
        yield
    finally:
        gc.set_threshold(*usual)
