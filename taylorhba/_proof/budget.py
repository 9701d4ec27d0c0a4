"""When a proof must give up."""

from __future__ import annotations

import math

from .._line.task import Task

WORK = 10**9
"""The work allowed when there is no time limit, counted in interval operations on one box, so that
the outcome does not depend on the machine. It is 10 to 30 seconds' worth."""

CALL_WORK = 1500
"""The fixed cost of one vectorised interval operation, in the same unit (measured)."""

NODE_WORK = 600
"""The cost of building or walking one node of a formula in Python (measured)."""


class NotCoveredError(Exception):
    """The problem is of a kind that cannot be proved; the message says why, for the user."""


class Budget:
    """The time limit if there is one, and otherwise a fixed amount of work."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._work = WORK if task.deadline == math.inf else math.inf

    def spend(self, work: float) -> None:
        """Count work that was done."""
        self._work -= work

    def limit(self, work: float) -> None:
        """Allow no more than this from now on, however much time is left."""
        self._work = min(self._work, work)

    @property
    def exhausted(self) -> bool:
        """Whether it is time to stop."""
        return self._work < 0 or self._task.out_of_time()

    @property
    def reason(self) -> str:
        """What to tell the user once it is exhausted."""
        if self._work < 0:
            return "the default amount of work was not enough; give a time_limit to go on longer"
        return "the time ran out"
