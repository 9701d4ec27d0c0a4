"""The test problems of the paper, its published results, and the means to reproduce them.

The paper is "Human Behavior Algorithms for Highly Efficient Global Optimization", by Da-Zheng Feng,
Han-Zhe Feng and Hai-Qin Zhang. This subpackage uses only the public interface of taylorhba.

>>> from taylorhba import minimize, paper
>>> rastrigin = paper.problem("f9", dimension=2)
>>> minimize(rastrigin.formula, rastrigin.bounds).fun == rastrigin.optimum
True
"""

from ._figures import draw_figures
from ._problems import NAMES, Problem, problem
from ._published import Published
from ._reproduce import Run, reproduce

__all__ = ["NAMES", "Problem", "Published", "Run", "draw_figures", "problem", "reproduce"]
