"""What section IV of the paper reports for each problem."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Published:
    """One published result."""

    __module__ = "taylorhba.paper"

    method: Literal["Taylor-HBA", "s-HBA", "HBA"]
    value: str | None
    """The value reached, as text, since the digits printed tell how it was rounded."""
    distance_squared: float | None = None
    """The squared distance from the point reached to the minimiser, where the paper gives it."""


PUBLISHED = {
    "f1": Published("Taylor-HBA", "0", 0.0),
    "f2": Published("s-HBA", None, 6.1652e-13),
    "f3": Published("Taylor-HBA", "1.0669e-5", 2.3678e-5),
    "f4": Published("s-HBA", "8.0669e-7", 1.9523e-11),
    "f5": Published("Taylor-HBA", "0"),
    "f6": Published("s-HBA", "0", 0.0),
    "f7": Published("Taylor-HBA", "0", 0.0),
    "f8": Published("s-HBA", "-1.2569e4"),
    "f9": Published("s-HBA", "0"),
    "f10": Published("s-HBA", "1.1546e-14", 2.0440e-23),
    "f11": Published("s-HBA", "-1.1728e-6", 2.6014e-14),
    "f12": Published("s-HBA", "-1.1728e-6", 2.6014e-14),
    "f13": Published("s-HBA", "5.6133e-13", 3.0156e-12),
    "f14": Published("s-HBA", "-1.7764e-14", 9.5211e-15),
    "f15": Published("s-HBA", "4.3299e-14", 4.6593e-12),
    "f16": Published("s-HBA", "-1.4211e-14", 2.3686e-21),
    "f17": Published("s-HBA", "1.5705e-32"),
    "f18": Published("s-HBA", "3.8114e-20"),
    "f19": Published("s-HBA", "0.7302"),
    "f20": Published("HBA", "-1.0316"),
    "f21": Published("s-HBA", "0.3979"),
    "f22": Published("HBA", "3.0000"),
    "f23": Published("s-HBA", "-3.9552"),
    "f24": Published("s-HBA", "-3.3220"),
}
