"""Optima at poles, at edges and at infinity, and formulas on which doubles lie."""

import math

import mpmath
import numpy as np
import pytest

import taylorhba as th
from taylorhba._search import finish

DATA = [1.3, 2.1, 2.4, 3.0, 5.2, 5.9, 6.3, 7.7]
MIXTURE = " + ".join(
    f"log(exp(-({t} - m)^2/(2*s^2))/s + exp(-({t} - n)^2/(2*r^2))/r)" for t in DATA
)
WEIBULL = " + ".join(
    f"{n}*(log(k/s) + (k - 1)*log(({t} - m)/s) - (({t} - m)/s)^k)"
    for t, n in zip(DATA, [100, 900, 2000, 2500, 900, 400, 200, 10], strict=True)
)


@pytest.mark.parametrize(
    ("formula", "bounds", "constraints"),
    [
        ("1/x + y", (-2, 2), "x + y == 1"),
        ("-tan(x) - y", (0, 2), "x + y == 2"),
        ("y/(2 - 10*z) + acos(z/z) + y*z", {"y": (1, 9), "z": (-3, 4)}, ()),
        ("x - 1/y^2", {"x": (0.001, 1000), "y": (0, 100)}, "(5 - x)/(x/2) + y == 22"),
        ("1/(x - 0.7) + x*y", (-1, 1), ()),
        ("x + log(Min(5 - pi*z, z))", {"x": (0.1, 3), "z": (0, 1.5)}, "sin(x) + z == 0.67"),
        ("1/(1 - x) + sqrt(x + y - 2)", (0, 2), ()),
        ("1e-6*log(abs(x - 1/3)) + (y - 2)^2", (-3, 3), "x^2 + y^2 == 4"),
        ("-1/((x - 1/3)^2 + (y - 1/7)^2)", (-1, 1), ()),
        ("-1/(1 - x^2 - y^2) + x", (-2, 2), "x^2 + y^2 <= 1"),
        (f"-({MIXTURE})", {"m": (0, 9), "n": (0, 9), "s": (0, 5), "r": (0, 5)}, ()),
        (f"-({WEIBULL})", {"k": (0.1, 5), "m": (0, 1.3), "s": (0.1, 9)}, ()),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_pole_is_found_wherever_it_lies(formula, bounds, constraints):
    result = th.minimize(formula, bounds, constraints=constraints)
    assert (result.status, result.fun) == (th.Status.UNBOUNDED, -math.inf)


@pytest.mark.parametrize(
    ("formula", "bounds", "constraints", "value", "attained"),
    [
        ("(2 - t)/(q - t*q) - 1/(q*(1 - t))", {"t": (0, 1), "q": (1, 2)}, (), 0.5, True),
        ("x*y + log(y/(y - 1))", (0, 2), (), math.log(2), True),
        ("-1/x + (y - x)^2", {"x": (-1, 0), "y": (-1, 1)}, (), 1, True),
        ("log(1e-30 + x^2 + (x - y)^2)", (-1, 1), (), math.log(1e-30), True),
        ("(x + y - 1)/x + y^2", (-2, 2), "x + y == 1", 0, True),
        ("acos(x) + y", {"x": (0, 2), "y": (0, 1)}, "x^2 + y^2 <= 1.6", 0, True),
        ("acos(x*y) + y/1000", {"x": (0, 2), "y": (0.1, 3)}, "log(y - 2) <= 0", 0.002, False),
        ("exp(x) + exp(y) + (x - y)^2", ("-oo", "oo"), (), 0, False),
        ("1 + exp(x) + (x - 0.3*y)^2", ("-oo", "oo"), (), 1, False),
        ("1 + exp(-x^2) + (x + y)^2 + (z - y - x - 500)^2", ("-oo", "oo"), (), 1, False),
        (
            "-ceiling((x - 4 - y - (100 - 0.3*x)*x)^3)",
            {"x": (-0.7, 2.3), "y": (0, 100)},
            (),
            -280330,
            True,
        ),
        ("Si(x^2) - sinc(x) + y", (-1, 1), "y >= x^2", -1, True),
        ("cos(sqrt(y)) + x^1.5 + y", (-2, 2), "Si(y) + exp(x) <= 12", 1, True),
        ("(x - y - 40)^2", ("-oo", "oo"), (), 0, True),
        ("-1/z/floor(w)", {"z": (0.1, 3), "w": (-0.7, 1)}, (), -10, True),
        (
            "-exp(w*exp(-(z - 3)^2)/2) - cos(x)*exp(-log(2 - z)^2)",
            {"x": (-50, 50), "z": (-2, 2), "w": (0, 10)},
            (),
            -math.exp(5 / math.e),
            False,
        ),
        ("Max(0, 30 - x)^2 + (x - y)^2", ("-oo", "oo"), (), 0, True),
        ("log(exp(900*x) + exp(900*y)) - 450*(x + y)", (1, 3), (), math.log(2), True),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_finite_infimum(formula, bounds, constraints, value, attained):
    result = th.minimize(formula, bounds, constraints=constraints)
    assert (result.success, result.attained) == (True, attained)
    assert result.fun == pytest.approx(value, abs=1e-9)


def test_the_logarithm_of_a_long_product():
    data = np.arange(300) / 3
    product = "*".join(f"exp(-(m - {t!r})^2/(2*s^2))/s" for t in data.tolist())
    result = th.minimize(f"-log({product})", {"m": (0, 100), "s": (1, 100)})
    assert result.success
    assert result.fun == pytest.approx(300 * (0.5 + math.log(data.std())), rel=1e-12)


@pytest.mark.parametrize("n", [101, 400])
def test_full_accuracy_in_many_variables_beside_an_edge(n):
    w = np.append([(1 + k % 3) / 10 for k in range(n - 1)], 1)
    terms = [f"10*(x{k + 1} - x{k})^2" for k in range(n - 1)]
    terms += [f"50*x{k} - {c}*log(x{k})" for k, c in enumerate(w)]
    total = " + ".join(f"x{k}" for k in range(n))
    result = th.minimize(" + ".join([*terms, f"({total} - 1)^2"]), (0, 5), effort=0.1)
    z, d = result.x, np.diff(np.eye(n), axis=0)
    slope = 20 * d.T @ d @ z + 50 - w / z + 2 * (z.sum() - 1)
    assert result.success
    assert np.abs(slope).max() < 1e-6


def test_a_minimum_at_a_jump_along_an_equality():
    result = th.minimize(
        "cos(y) + floor((5 - x)^2)", {"x": (0, 1), "y": (1, 5)}, constraints="sinh(x) + y == 1.7"
    )
    assert result.success
    assert result.fun == pytest.approx(18 + math.cos(1.7 - math.sinh(5 - 19**0.5)))
    assert not result.attained


def test_a_function_that_is_constant_along_rays():
    terms = "p/sqrt(p^2+3*q^2+3*r^2) + q/sqrt(3*p^2+q^2+3*r^2) + r/sqrt(3*p^2+3*q^2+r^2)"
    result = th.maximize(terms, (0, "oo"))
    assert (result.success, result.attained) == (True, True)
    assert result.fun == pytest.approx(3 / 7**0.5)


def test_a_coordinate_that_tends_to_zero_is_zero():
    helical = "100*(z - 1.59*atan2(y, x))^2 + 100*(sqrt(x^2 + y^2) - 1)^2 + z^2"
    assert th.minimize(helical, (-10, 10)).x.tolist() == [1, 0, 0]


def test_a_wave_at_a_pole_is_not_taken_for_a_fall():
    result = th.maximize(
        "sin(z^(1/3) - z/x) + atanh(y^1.5) + 3*y + z",
        {"x": (-10, 10), "y": (-2, 2), "z": (0, 2)},
        constraints=["2*y + z == 0.99", "2*x + 2 + y - z <= 3"],
    )
    assert result.fun == pytest.approx(1 + math.atanh(0.495**1.5) + 1.485, abs=1e-2)


def test_a_minimum_on_a_steep_edge_is_the_last_double_of_the_domain():
    formula = "log(x) + acos((1 - 10*x)**(1/3)*2**(0.01 - x))*gamma(sin(x))**3"
    found = th.minimize(formula, (-0.01, 0.01))
    with mpmath.workdps(40):
        edge = mpmath.findroot(lambda x: (1 - 10 * x) * 8 ** (mpmath.mpf("0.01") - x) - 1, 0.002)
        assert 0 <= found.x[0] - edge <= math.ulp(found.x[0])
    assert found.fun == pytest.approx(math.log(edge))


def test_a_defined_variable_that_vanishes_at_a_limit_is_zero():
    found = th.minimize(
        "tanh(log(x/y)) + log((y + 0.1)/4)",
        {"x": (-5, 5), "y": (-2, 2)},
        constraints="(x - 1.5)/(x - pi) + y == 2.7",
    )
    assert not found.attained
    assert found.x[1] == 0
    assert found.fun == pytest.approx(1 + math.log(0.025))


def test_a_defined_variable_that_jumps_across_zero_at_a_limit_keeps_its_value():
    bounds = {"x": (-1, 0.5), "y": (-2, 2)}
    found = th.minimize("y - 1/log(x)", bounds, constraints="y == floor(x) + 0.5")
    assert found.x.tolist() == [0, 0.5]


def test_a_point_on_an_edge_lies_within_the_true_domain():
    bounds = {"x": (-0.01, 0.01), "z": (-0.01, 0.01)}
    found = th.maximize("Abs((z/10)^3) + erfc(((4 - z) - (4 - 2*x))^1.5)", bounds)
    assert found.fun == pytest.approx(1 + 1e-9, rel=1e-14)
    assert 2 * found.x[0] >= found.x[1]


def test_a_fall_that_a_bound_ends_beyond_doubles_is_not_unbounded():
    rule = "log(0.3 - 2*x) + y == 0"
    bounded = th.minimize("y*x - y", {"x": (-5, 5), "y": (0, 100)}, constraints=rule)
    assert bounded.status is th.Status.UNRESOLVED
    assert -85 <= bounded.fun < 0
    endless = th.minimize("y*x - y", {"x": (-5, 5), "y": (0, None)}, constraints=rule)
    assert endless.status is th.Status.UNBOUNDED


@pytest.mark.parametrize(
    "constraints", [(), ["x^2 + y <= 8.6", "cos(x) + y^3 <= 1.7"], "y == x^2/9"]
)
def test_a_limit_beyond_the_last_double_is_reached(constraints):
    formula = "exp(floor(atanh((2 - y)*(x - 1.5))))"
    result = th.minimize(formula, (-3, 4), constraints=constraints)
    assert (result.status, result.fun, result.attained) == (th.Status.CONVERGED, 0, False)


def test_a_fall_that_needs_two_singularities_at_once_is_unbounded():
    bounds = {"y": (-50, 50), "z": (-3, 4), "w": (-3, 4)}
    result = th.maximize("Min(z/(0.1 - pi*y)^1.5, log(w + 1)^2) + cos(z + 0.5)", bounds)
    assert result.status is th.Status.UNBOUNDED


@pytest.mark.parametrize(
    ("formula", "least"),
    [("(log(x + y - 1) + 100)^2", 0), ("Max(floor(log(x*y - 1)), -50)", -50)],
)
def test_a_minimum_between_the_last_double_and_a_pole_is_no_false_success(formula, least):
    result = th.minimize(f"{formula} + (x - y)^2", (0, 2))
    assert result.status is th.Status.UNRESOLVED or result.fun == pytest.approx(least, abs=1e-6)


def test_the_lowest_of_millions_of_troughs_is_found():
    result = th.minimize("Si(atan(x - z)) + sin((0.5 - z/4)^6)", {"x": (-2, 2), "z": (0, 100)})
    assert result.success
    assert result.fun == pytest.approx(float(mpmath.si(mpmath.atan(-102))) - 1, abs=1e-8)


@pytest.mark.parametrize(
    ("rule", "attained"),
    [("y >= exp(-x)", False), ("y == exp(-x^2)", False), ("y >= exp(-x) - 1e-5", True)],
)
def test_a_constraint_that_holds_only_by_underflow_gives_a_limit(rule, attained):
    result = th.minimize("y", (0, "oo"), constraints=rule)
    assert (result.fun, result.attained) == (0, attained)


def test_a_steep_edge_that_rounding_hides_is_reached():
    result = th.minimize(
        "Max(y/10, x)*y + log(1 - 10*x)^(1/3)", {"x": (-0.01, 0.01), "y": (0.1, 3)}
    )
    assert result.fun == pytest.approx(0.001, rel=1e-12)


@pytest.mark.parametrize("growing", ["gamma(y)", "airybi(y)", "(Ei(y + 1) + 1)"])
def test_a_switch_that_only_decays_is_no_pole(growing):
    result = th.minimize(
        f"x*(y + 1) + log(Min(2^(100*y), {growing}))", {"x": (1, 3), "y": (0, 100)}
    )
    assert result.success
    assert -1 < result.fun <= 1


def test_the_lowest_limit_along_a_singularity_is_found_though_it_is_neared_slowly():
    result = th.minimize("atan(log(abs(x*y - 1/3))) + (x - y)^2", (0, 1))
    assert (result.success, result.attained) == (True, False)
    assert result.fun == pytest.approx(-math.pi / 2, abs=1e-10)


def test_a_minimum_close_to_a_singularity_is_attained():
    result = th.minimize("a*(log(a) - 25) + b*log(b)", (0, 1), constraints="a + b == 1")
    assert result.attained
    assert result.x[1] == pytest.approx(1 / (1 + math.exp(25)), rel=1e-3)


def test_a_separable_logistic_loss_is_only_approached():
    result = th.minimize("log(1 + exp(a + b)) + log(1 + exp(-a - 2*b))", ("-oo", "oo"))
    assert (result.fun, result.attained) == (0, False)


def test_an_underflow_that_costs_nothing_is_no_limit():
    bounds = {"x": (1000, "oo"), "y": (0, "oo"), "z": (-5, 5)}
    assert th.minimize("(z - 1)^2", bounds, constraints=["y == exp(-x)", "z <= y + 4"]).attained


def test_a_descent_that_overflow_stops_is_no_success():
    result = th.maximize("exp(1/x) + y", (-5, 5), constraints=["x^2 + y^2 <= 3.7", "log(y) <= 0"])
    assert result.status is th.Status.UNBOUNDED


def test_the_best_of_thousands_of_crests_is_found():
    result = th.maximize("cos(exp(x)) + x*(y + 0.1)", {"x": (0, 10), "y": (-2, 2)})
    last_crest = math.log(2 * math.pi * math.floor(math.exp(10) / (2 * math.pi)))
    assert result.fun == pytest.approx(1 + 2.1 * last_crest, abs=1e-7)


@pytest.mark.parametrize("inner", ["7e50 + x^2", "1 + x^2 + y^2"])
def test_a_logarithmic_limit_beyond_an_overflow_is_finite(inner):
    result = th.minimize(f"-log({inner})/(1 + log({inner}))", ("-oo", "oo"))
    assert (result.status, result.fun) == (th.Status.CONVERGED, pytest.approx(-1))


def test_a_search_whose_last_checks_the_time_cuts_short_is_no_success(monkeypatch):
    examined = finish._examined

    def slowly(evaluator, found):
        monkeypatch.setattr(type(evaluator.task), "out_of_time", lambda _: True)
        return examined(evaluator, found)

    monkeypatch.setattr(finish, "_examined", slowly)
    assert th.minimize("exp(x*y) + x^2", (-1, 1)).status is th.Status.TIME_LIMIT


@pytest.mark.parametrize(
    ("likelihood", "scale", "least"),
    [
        ("sum(log(s) - log(k) - (k - 1)*log(y) + y^k/s)", 0.1, -5.326795),
        ("-sum(log(y^(k - 1)*exp(-y/s)/(gamma(k)*s^k)))", 1e-6, -62.765069),
    ],
)
def test_a_likelihood_that_turns_up_far_beyond_doubles_is_bounded(likelihood, scale, least):
    data = {"y": scale * np.array([1.2, 2.5, 0.7, 3.1, 1.9])}
    result = th.minimize(likelihood, (0, "oo"), parameters=data)
    assert (result.success, result.fun) == (True, pytest.approx(least, abs=1e-6))


def test_a_fall_of_a_hundred_decades_has_its_minimum():
    result = th.minimize("log(s) + 0.01^k/s", {"k": (1, 50), "s": (0, 1)})
    assert result.fun == pytest.approx(1 + 50 * math.log(0.01))


@pytest.mark.parametrize("formula", ["sum(log(s) + (y - a*t - b)^2/s)", "log(s) + (a - 0.1)^2/s"])
def test_a_likelihood_of_data_that_fit_exactly_is_unbounded(formula):
    result = th.minimize(formula, (0, 9), parameters={"t": [1, 2, 3], "y": [2.1, 3.2, 4.3]})
    assert result.status is th.Status.UNBOUNDED


@pytest.mark.parametrize(("formula", "limit"), [("x/y + y/x + x + y", 2), ("log(x/y)^2 + x", 0)])
def test_a_limit_along_a_diagonal_is_not_attained(formula, limit):
    result = th.minimize(formula, (0, 2))
    assert (result.fun, result.attained) == (pytest.approx(limit, abs=1e-10), False)


def test_a_bound_is_reached_on_a_steep_equality():
    bounds = {"x": (-50, 50), "z": (-2, 2)}
    result = th.minimize("x - 1/log(z + 4)", bounds, constraints="2^(x - 1) + z == 1.4e11")
    assert result.x[1] == -2


def test_the_troughs_of_a_chirp_are_followed_beside_another_wave():
    result = th.minimize("sin(0.8*2^x*y) + sin(1/(0.3*y))", {"x": (0, 2), "y": (0.001, 1000)})
    last_trough = 1 / (0.3 * math.pi * (2 * math.floor(1 / (0.0006 * math.pi) - 0.75) + 1.5))
    assert result.fun == pytest.approx(0.8 * last_trough - 1, abs=1e-9)


@pytest.mark.parametrize(
    ("formula", "bounds", "constraints"),
    [
        ("log(s) + cos(m)^2/(2*s^2)", (0, 3), ()),
        ("log(s) + 1/(m*s)", (0, "oo"), ()),
        ("log(s) + (1/m)^2/(2*s^2)", (0, "oo"), ()),
        ("log(x) + y/x", (0, 1), "y >= x"),
    ],
)
def test_a_fall_that_the_other_variables_keep_going_is_unbounded(formula, bounds, constraints):
    assert th.minimize(formula, bounds, constraints=constraints).status is th.Status.UNBOUNDED


def test_a_power_whose_exponent_is_all_noise_far_out():
    result = th.maximize("2^(x - x) + log(atan(atan(exp(x))))", (1, "oo"))
    assert result.fun == pytest.approx(1 + math.log(math.atan(math.pi / 2)))


@pytest.mark.parametrize("seed", range(3))
def test_one_crease_of_a_product_does_not_hide_the_other(seed):
    bounds = {"x": (-0.01, 0.01), "y": (-10, 10)}
    result = th.minimize("x^3 + Abs((y + (x - 0.25))*x)", bounds, rng=seed)
    assert result.fun == pytest.approx(-1e-6)


def test_a_limit_that_the_rounding_of_its_place_spoils_is_no_success():
    formula = "exp(log(sqrt(y))/(1 + (5 - 1.5*x)^2)) + ((2.7 - 1.5*x)^2 + (0.01*y)^2)*4/y"
    result = th.minimize(formula, {"x": (-10, 10), "y": (-0.01, 0.01)})
    assert not result.success or result.fun == pytest.approx(0, abs=1e-9)
