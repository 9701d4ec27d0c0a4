"""Sums, means and extremes over columns, through the verbs."""

import mpmath
import numpy as np
import pytest
import scipy.optimize
import sympy as sp

import taylorhba as th
from taylorhba._expr.graph import walk

RNG = np.random.default_rng(0)
Y, MANY = RNG.normal(3, 2, 99), RNG.normal(3, 2, 20_001)
T = RNG.uniform(0, 5, len(Y))
NORMAL = "mean(log(s) + (y - m)^2/(2*s^2))"


def test_a_likelihood_has_one_graph_for_any_number_of_rows():
    sizes = set()
    for y in (Y, MANY):
        found = th.minimize(NORMAL, {"m": (-99, 99), "s": (0, 99)}, parameters={"y": y})
        assert found.success and found.x == pytest.approx([y.mean(), y.std()], rel=1e-9)
        sizes.add(len(walk([found._problem.model.node])))
    assert len(sizes) == 1


def test_digits_and_proofs_take_the_data_as_the_decimals_that_they_show():
    bounds, data = {"m": (-9, 9), "s": (0.01, 9)}, {"y": [0.1, 0.2, 0.4]}
    found = th.minimize(NORMAL, bounds, parameters=data, digits=30, certify=True)
    assert found.certificate.proved
    with mpmath.workdps(40):
        assert abs(found.x[0] - mpmath.mpf(7) / 30) < 1e-30
        assert abs(found.x[1] - mpmath.sqrt(14) / 30) < 1e-30


@pytest.mark.parametrize("y", [Y, MANY, np.rint(MANY)], ids=["few", "many", "repeated"])
def test_kinks_in_the_rows(y):
    median = th.minimize("sum(abs(y - m))", (-20, 20), parameters={"y": y})
    assert median.success and median.x[0] == pytest.approx(np.median(y), rel=1e-12)
    middle = th.minimize("max(abs(y - m))", (-20, 20), parameters={"y": y})
    assert middle.success and middle.fun == pytest.approx(np.ptp(y) / 2, rel=1e-12)


def test_too_many_kinks_give_no_list_digits_or_proof():
    call = ("sum(abs(y - m*t - c))", (-20, 20))
    data = {"y": MANY[:3000], "t": MANY[-3000:]}
    found = th.minimize(*call, parameters=data, digits=20, certify=True)
    assert found.status is th.Status.INACCURATE and not found.certificate.proved
    best = th.fit("y = m*t + c", data, loss="absolute")
    assert float(found.fun) == pytest.approx(best.fun, rel=1e-9)
    assert not th.extrema(*call, parameters=data).success
    for verb in (th.extrema, th.roots):
        assert not verb("mean(abs(y - m)) - 3", (-20, 20), parameters=data).success


def test_poles_and_edges_in_the_rows():
    y = np.sort(Y[:30])
    roots = th.roots("sum(1/(y - x))", (-20, 20), parameters={"y": y}, certify=True)
    assert roots.certificate.proved and np.array_equal(np.searchsorted(y, roots.x), range(1, 30))
    for y in (Y, MANY):
        best = scipy.optimize.brentq(
            lambda m, y=y: np.mean(1 / (y - m)) - 1 / 8, -99, y.min() - 1e-9
        )
        found = th.maximize("mean(log(y - m)) + m/8", (-20, 20), parameters={"y": y})
        assert found.success and found.x[0] == pytest.approx(best, rel=1e-9)
    assert th.minimize("sum(log(y - m))", (-20, 20), parameters={"y": Y}).fun == -np.inf


def test_a_needle_in_one_row_is_seen():
    data = {"y": [1.0, 4.0, 7.7777], "s": [2.0, 2.0, 1e-5]}
    found = th.maximize("sum(exp(-((y - x)/s)^2)/s)", (0, 10), parameters=data)
    assert found.success and found.x[0] == pytest.approx(7.7777)


def test_a_sum_over_indexed_entries_with_its_limit_as_a_parameter():
    a, b, i, n = sp.symbols("a b i n")
    t, y = sp.IndexedBase("t"), sp.IndexedBase("y")
    squares = th.Objective(sp.Sum((a * t[i] + b - y[i + 1]) ** 2, (i, 0, n - 1)))
    for count in (10, 20_000):
        found = th.minimize(squares, (-9, 9), parameters={t: MANY[::-1], y: MANY, n: count})
        assert found.x == pytest.approx(np.polyfit(MANY[::-1][:count], MANY[1 : count + 1], 1))
    assert len(walk([found._problem.model.node])) < 10
    with pytest.raises(th.TaylorHBAError, match=r"y\[i \+ 1\] has no value in row 98"):
        th.minimize(squares, (-9, 9), parameters={t: T, y: Y, n: 99})


def test_reductions_within_reductions_and_in_constraints():
    data = {"t": T, "y": Y}
    slope = th.minimize("sum((y - mean(y) - a*(t - mean(t)))^2)", (-9, 9), parameters=data)
    assert slope.x[0] == pytest.approx(np.polyfit(T, Y, 1)[0])
    top = th.minimize("c + y[0]", (-99, 99), constraints="max(y - c*t) <= 9", parameters=data)
    assert top.x[0] == pytest.approx(((Y - 9) / T).max())


@pytest.mark.parametrize(
    ("formula", "data", "message"),
    [
        ("(y - m)^2", {"y": Y}, "y .* is a column.*sum.*sweep"),
        ("sum(m^2)", {"y": Y}, "holds no column"),
        ("sum((y - m*t)^2)", {"y": Y, "t": T[:5]}, "column t has 5 rows and y has 99"),
        ("sum((y - m)^2)", {"y": [1, np.inf]}, "column y, row 1 .* infinite"),
        ("sum((y - m)^2)", {"y": np.ones((2, 2))}, r"column y has the shape \(2, 2\)"),
    ],
)
def test_bad_columns(formula, data, message):
    with pytest.raises(th.TaylorHBAError, match=message):
        th.minimize(formula, (0, 1), parameters=data)


@pytest.mark.parametrize(
    ("likelihood", "bounds", "best"),
    [
        ("y*(a + b*t) - exp(a + b*t) - log(y!)", (-9, 9), [np.log(100), np.log(2)]),
        ("log(exp(-(y - a - b*2^t)^2*1e4))", (-50, 200), [0, 100]),
    ],
)
def test_rows_that_overflow_on_the_way_to_a_moderate_value(likelihood, bounds, best):
    data = {"t": [0, 1, 2, 3], "y": [100, 200, 400, 800]}
    result = th.maximize(f"sum({likelihood})", bounds, parameters=data)
    assert result.success
    assert result.x == pytest.approx(best, abs=1e-7)
