"""Global optimisation of formulas: every extremum, to any number of digits, with proofs.

>>> import taylorhba as th
>>> round(th.minimize("sin(3*x) + (x - y)**2 + y**2/10", (-5, 5)).fun, 6)
-0.97557
"""

from ._errors import TaylorHBAError
from ._line.adaa import ADAA
from ._line.chebyshev import Chebyshev
from ._line.taylor import Taylor
from ._objective import Objective
from ._optimum import Progress
from ._proof.certificate import Certificate
from ._results import ExtremaResult, Extremum, OptimizeResult, RootsResult
from ._scipy import scipy_method
from ._search.gahba import GAHBA
from ._search.shba import SHBA
from ._status import Status
from ._study import Study, study
from ._verbs import extrema, maximize, minimize, roots
from ._version import __version__

__all__ = [
    "ADAA",
    "GAHBA",
    "SHBA",
    "Certificate",
    "Chebyshev",
    "ExtremaResult",
    "Extremum",
    "Objective",
    "OptimizeResult",
    "Progress",
    "RootsResult",
    "Status",
    "Study",
    "Taylor",
    "TaylorHBAError",
    "__version__",
    "extrema",
    "maximize",
    "minimize",
    "roots",
    "scipy_method",
    "study",
]
