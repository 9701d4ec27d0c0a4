"""Interval arithmetic, held against mpmath."""

import itertools
import math

import mpmath
import numpy as np
import pytest

from taylorhba._core.budget import Budget
from taylorhba._eval import intervals
from taylorhba._eval.precise import Precise, working_bits
from taylorhba._eval.tape import Tape
from taylorhba._expr.graph import Graph
from taylorhba._expr.operations import OPERATIONS
from taylorhba._proof.boxes.quadratic import least_change
from taylorhba._proof.decorated import Decoration, Enclosure, Program
from taylorhba._proof.rewriting import rebuilt, with_tame_logarithms
from taylorhba._read.reading import read

EDGES = [0.0, 1.0, -1.0, 2.0, -2.0, 0.5, -1 / math.e, math.pi / 2, math.pi, -math.pi]
"""Where some operation breaks or turns."""

EXTREMES = [5e-324, 1e-300, 1e-160, 1e-17, 710.0, 1e16, 1e160, 1e308, math.inf]

ORDERS = {"polygamma": [0, 1, 2], "zeta": [0, 1], "lambertw": [0, -1]}
ORDERS |= {f"bessel{kind}": ["0", "3", "3/10", "-3/2"] for kind in "jyik"}

SEVERAL_ARGUMENTS = {
    "add": ["x + y", "x - y", "x + y + 0.1 + x*y + y**2 + x**2 + x*x*y"],
    "mul": ["x*y", "x/y", "0.1*x", "(x + 1)*(x + 2)*(y + 3)*(y - 1)*(x - 1)", "x*log(x)"],
    "max": ["Max(x, y)", "Min(x, y, 1)", "Max(sqrt(x), y)"],
    "where": ["Piecewise((1/x, x > y), (sqrt(y), True))", "Heaviside(x)", "atan2(y, x)"],
    "pow": [
        *("x**y", "2**x", "(-2)**x", "x**pi", "x**(1/3)*log(x)"),
        *(f"x**({p})" for p in (0, 2, 3, 8, 11, -1, -2, -3, -12, 0.5, 1.5, -0.5, "1/3", "-2/3")),
    ],
}


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def formula(text):
    return read(text, Graph(), None, "the formula").content


def nodes_for(name):
    if name in SEVERAL_ARGUMENTS:
        return [formula(text) for text in SEVERAL_ARGUMENTS[name]]
    if name in ORDERS:
        orders = [formula(str(order)) for order in ORDERS[name]]
        return [order.graph.symbol("x").apply(name, order) for order in orders]
    return [formula("x").apply(name)]


def symbols(node):
    return [node.graph.symbol(name) for name in "xy"]


def graded(node, boxes):
    """The enclosure that a proof would use."""
    outputs = with_tame_logarithms(rebuilt([node], {}, node.graph))
    return Program(outputs, symbols(node), Budget())(Enclosure.of(boxes))[0]


def random_boxes(rng, count, extreme):
    """Boxes that are wide, narrow or one point, with many ends on or beside an edge."""
    edges = np.array(EDGES)
    special = [*edges, *edges, *np.nextafter(edges[1:], 9), *np.nextafter(edges[1:], -9)]
    special += [sign * size for size in EXTREMES for sign in (-1, 1)] * extreme
    shape = (2, 2, count)
    ends = np.where(rng.random(shape) < 0.5, rng.choice(special, shape), rng.normal(0, 3, shape))
    width = rng.choice([0, 1e-9, 0.05], (2, count))
    narrow = (rng.random((2, count)) < 0.5) | np.isinf(ends[:, 1])
    ends[:, 1] = np.where(narrow, np.clip(ends[:, 0], -1e308, 1e308) + width, ends[:, 1])
    return np.sort(ends, axis=1)


def points_in(box, rng):
    """The corners, a random inner point, and the edges that the box holds."""
    (x_lo, x_hi), (y_lo, y_hi) = np.clip(box, -1e308, 1e308).tolist()
    share = rng.random()
    inner = [
        min(max(lo * share + hi * (1 - share), lo), hi) for lo, hi in ((x_lo, x_hi), (y_lo, y_hi))
    ]
    xs = {x_lo, x_hi, inner[0], *(edge for edge in EDGES[:4] if x_lo <= edge <= x_hi)}
    ys = itertools.cycle([y_lo, inner[1], y_hi, *(e for e in EDGES[:5] if y_lo <= e <= y_hi)][::-1])
    return zip(sorted(xs), ys, strict=False)


@pytest.mark.parametrize("name", OPERATIONS)
def test_each_operation_encloses_its_values(name):
    elementary, rng = OPERATIONS[name].elementary, np.random.default_rng(0)
    if not elementary:
        pytest.importorskip("flint")
    checked = 0
    for node in nodes_for(name):
        boxes = random_boxes(
            rng, 80 if elementary else 30 // len(ORDERS.get(name, "1")), elementary
        )
        found, precise = graded(node, boxes), Precise([node], symbols(node))
        plain = intervals.enclose(Tape([node], symbols(node)), boxes)[0]
        for k in range(boxes.shape[2]):
            for point in points_in(boxes[..., k], rng):
                with working_bits(128) as mp:
                    (value,) = precise([*map(mp.mpf, point)])
                where = (node, boxes[..., k], point)
                if mp.isfinite(value):
                    checked += 1
                    assert found.lo[k].item() <= value <= found.hi[k].item(), where
                    assert not elementary or plain[0, k].item() <= value <= plain[1, k].item(), (
                        where
                    )
                    assert value or not found.nonzero[k], where
                elif mp.isnan(value):
                    assert found.decoration[k] < Decoration.DEFINED, where
    assert checked >= 10


@pytest.mark.parametrize(
    ("text", "lo", "hi", "decoration"),
    [
        ("exp(sin(x))", -math.inf, math.inf, Decoration.SMOOTH),
        ("abs(x)", 1, 2, Decoration.SMOOTH),
        ("abs(x)", 0, 2, Decoration.CONTINUOUS),
        ("Max(x, 1 - x)", 0, 1, Decoration.CONTINUOUS),
        ("sqrt(x)", 0, 1, Decoration.CONTINUOUS),
        ("sqrt(x)", -1e-300, 1, Decoration.UNKNOWN),
        ("sqrt(x)**2", -1, 1, Decoration.UNKNOWN),
        ("asin(x)", 0, 1, Decoration.CONTINUOUS),
        ("atanh(x)", 0, 1, Decoration.UNKNOWN),
        ("0*log(x)", 0, 1, Decoration.UNKNOWN),
        ("x/x", -1, 1, Decoration.UNKNOWN),
        ("tan(x)", 1, 2, Decoration.UNKNOWN),
        ("1/exp(-x**2)", 40, 50, Decoration.SMOOTH),
        ("floor(x)", 0.25, 0.5, Decoration.SMOOTH),
        ("floor(x)", 0, 0.5, Decoration.CONTINUOUS),
        ("floor(x)", 0.5, 1, Decoration.DEFINED),
        ("sign(x)", 0, 1, Decoration.DEFINED),
        ("Piecewise((log(x), x > 0), (x, True))", -1, 0, Decoration.CONTINUOUS),
        ("Piecewise((1, x > 0), (x, True))", 0, 1, Decoration.DEFINED),
        ("sqrt(2)", 0, 1, Decoration.CONSTANT),
    ],
)
def test_grades_tell_of_domains_kinks_and_jumps(text, lo, hi, decoration):
    assert graded(formula(text), np.array([[[lo], [hi]]] * 2, dtype=float)).decoration == decoration


@pytest.mark.parametrize("text", ["0.1", "1/3", "pi", "1e-400", "1e400", "-2.5e-320"])
def test_constants_are_enclosed_as_typed(text):
    found = graded(formula(text), np.zeros((2, 2, 1)))
    with mpmath.workdps(50):
        value = +mpmath.pi if text == "pi" else mpmath.mpf(text)
        assert found.lo.item() < value < found.hi.item()
    assert found.nonzero


def _spread(rng, low, high, signed):
    """Half uniform near 0, half spread over the decades from 10**low to 10**high."""
    size = np.append(10 ** rng.uniform(low, high, 500), rng.uniform(0, min(10**high, 10), 500))
    return size * rng.choice([-1, 1], 1000) if signed else size


ARGUMENTS = {
    **dict.fromkeys(["sin", "cos", "atan", "asinh"], (-300, 300, True)),
    **dict.fromkeys(["exp", "sinh", "cosh", "tanh"], (-20, 2.84, True)),
    **dict.fromkeys(["asin", "acos", "atanh"], (-20, 0, True)),
    "log": (-300, 300, False),
    "acosh": (-15, 300, False),
    "pow": (-8, 8, False),
}


def test_the_assumption_covers_each_elementary_function():
    inexact = {name for name, op in OPERATIONS.items() if op.elementary and not op.exact}
    assert inexact == {"add", "mul", *ARGUMENTS}


@pytest.mark.parametrize("name", ARGUMENTS)
def test_numpy_is_as_accurate_as_proofs_assume(name):
    rng = np.random.default_rng(1)
    x = _spread(rng, *ARGUMENTS[name]) + (name == "acosh")
    if name in ("sin", "cos"):  # beside their zeros, where reducing the argument is hardest
        x = np.append(x, np.pi / 2 * np.round(10 ** rng.uniform(0, 15, 200)))
    elif name in ("asin", "acos", "atanh", "log"):
        x = np.append(x, 1 - 10 ** rng.uniform(-15, 0, 200))
    arguments = (x, rng.uniform(-30, 30, len(x))) if name == "pow" else (x,)
    values = OPERATIONS[name].double(*arguments).tolist()
    exact = getattr(mpmath, "power" if name == "pow" else name)
    with mpmath.workprec(100):
        for value, *point in zip(values, *(a.tolist() for a in arguments), strict=True):
            error = abs(value - exact(*map(mpmath.mpf, point)))
            assert error <= (intervals.ELEMENTARY_ULPS - 1) * math.ulp(value), point


@pytest.mark.parametrize("n", [1, 2, 5])
def test_the_taylor_form_lies_below_each_quadratic_in_it(n):
    rng, count = np.random.default_rng(n), 200
    g, h = rng.normal(size=(count, n)), rng.normal(size=(count, n, n))
    h = h @ h.swapaxes(1, 2) - rng.choice([0, 1], (count, 1, 1)) * np.eye(n)
    radius, spread = 10 ** rng.uniform(-3, 1, (count, n)), np.array([-1e-3, 1e-3])
    bound, step = least_change(g[..., None] + spread, h[..., None] + spread, radius)
    d = np.concatenate([rng.uniform(-2, 2, (500, count, n)).clip(-1, 1) * radius, step[None]])
    values = (g * d).sum(axis=2) + np.einsum("sbi,bij,sbj->sb", d, h, d) / 2
    size = np.abs(d).sum(axis=2)
    assert (bound <= values - spread[1] * (size + size**2 / 2)).all()
    assert np.median(bound / values.min(axis=0)) < 1.5


@pytest.mark.parametrize("text", ["gamma(x)", "1/gamma(x)", "loggamma(x)"])
@pytest.mark.parametrize("ends", [(0.1, 1.2), (0.5, 3), (2, 40)])
def test_the_gamma_functions_have_tight_ranges_right_of_zero(text, ends):
    node = formula(text)
    tape = Tape([node], symbols(node)[:1])
    values = tape(np.linspace(*ends, 100_001)[None, None])
    lo, hi = intervals.enclose(tape, np.reshape(ends, (1, 2, 1)).astype(float)).ravel()
    assert lo <= values.min() <= values.max() <= hi
    assert (lo, hi) == pytest.approx((values.min(), values.max()), rel=1e-8)
