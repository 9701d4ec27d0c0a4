"""fit() against SciPy's local fit from the true parameters, and its arguments and result."""

import json
import math
import pickle

import numpy as np
import pandas
import pytest
import scipy.optimize
import sympy as sp

import taylorhba as th
from benchmarks.fits import MODELS, problem

T = np.linspace(0, 4, 50)
SIGMA = 0.05 + T / 50
Y = 2.5 * np.exp(-1.3 * T) + 0.5 + np.random.default_rng(0).normal(0, SIGMA)
DATA, DECAY = {"t": T, "y": Y}, "y = a*exp(-b*t) + c"
TIGHT = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}


def decay(t, a, b, c):
    return a * np.exp(-b * t) + c


def reference(**options):
    return scipy.optimize.curve_fit(decay, T, Y, [1.9, 0.9, 0.1], method="trf", **TIGHT, **options)


@pytest.mark.parametrize("bounded", [True, False])
@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_the_least_sum_of_squares_is_found(model, bounded):
    data, _, least = problem(model, seed=1)
    found = th.fit(f"y = {model.formula}", data, model.bounds if bounded else None)
    assert found.success and found.fun <= least * (1 + 1e-6)
    assert found.fun == pytest.approx(found.residuals @ found.residuals, rel=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sigma": SIGMA},
        {"sigma": SIGMA, "absolute_sigma": True},
        {"sigma": SIGMA / 2, "loss": "huber"},
        {"sigma": SIGMA * 2, "loss": "cauchy"},
    ],
)
def test_values_and_covariance_are_those_of_curve_fit(options):
    best, covariance = reference(**options)
    for found in (th.fit(DECAY, DATA, **options), th.fit(decay, (T, Y), **options)):
        assert found.x == pytest.approx(best, rel=1e-6)
        assert found.covariance == pytest.approx(covariance, rel=1e-4, abs=1e-8)
        assert found.residuals == pytest.approx(Y - decay(T, *found.x), abs=1e-12)


@pytest.mark.parametrize("loss", ["absolute", "huber", "cauchy"])
def test_robust_losses_pass_over_outliers(loss):
    t, rng = np.linspace(0, 10, 200), np.random.default_rng(2)
    y = 2 * np.sin(4.3 * t + 1) + rng.normal(0, 0.05, len(t))
    y[rng.permutation(len(t))[:20]] += rng.normal(0, 300, 20)
    found = th.fit("y = a*sin(w*t + p)", {"t": t, "y": y}, loss=loss, sigma=0.05)
    assert found.success and found.point["w"] == pytest.approx(4.3, abs=0.01)


def test_the_piecewise_linear_losses_end_at_their_kinks():
    t = np.linspace(0, 1, 201)
    best = th.fit("y = a + b*t", {"t": t, "y": t**2}, loss="max")
    assert best.x == pytest.approx([-1 / 8, 1]) and best.fun == pytest.approx(1 / 8, rel=1e-12)
    assert th.fit("y = c", {"y": Y[:49]}, loss="absolute").x == pytest.approx(np.median(Y[:49]))
    assert (np.abs(th.fit(DECAY, DATA, loss="absolute").residuals) < 1e-11).sum() == 3


def test_the_largest_residual_is_followed_along_a_curved_valley():
    t = np.linspace(0.3, 0.7, 40)
    y = np.exp(31 * (t - 0.7)) + np.random.default_rng(0).normal(0, 0.001, len(t))
    found = th.fit("y = a*exp(b*t)", {"t": t, "y": y}, loss="max")
    assert found.success and (np.abs(found.residuals) > found.fun * (1 - 1e-8)).sum() == 3


def test_bounds_constraints_and_fixed_values():
    best, _ = reference(bounds=([0, 0, 0], [2, 1, 9]))
    assert th.fit(DECAY, DATA, {"a": (0, 2), "b": (None, 1)}).x == pytest.approx(best, rel=1e-6)
    assert th.fit(decay, (T, Y), ([0, 0, 0], [2, 1, 9])).x == pytest.approx(best, rel=1e-6)
    tied = th.fit("y = a*exp(-b*t) + 2.8 - a", DATA)
    found = th.fit(DECAY, DATA, constraints="a + c == 2.8")
    assert found.success and found.x[:2] == pytest.approx(tied.x, rel=1e-6)
    held, given = th.fit(DECAY, DATA, {"c": (0.5, 0.5)}), th.fit(DECAY, DATA, parameters={"c": 0.5})
    assert held.stderr == pytest.approx([*given.stderr, 0]) and held.fun == pytest.approx(given.fun)


def test_a_constraint_may_choose_the_order_of_like_terms():
    t = np.linspace(0, 9, 80)
    data = {"t": t, "y": 3 * np.exp(-2 * t) + np.exp(-t / 4) + np.sin(99 * t) / 1000}
    model = "y = a*exp(-k*t) + b*exp(-m*t)"
    free, ordered = th.fit(model, data), th.fit(model, data, constraints="k >= m")
    assert ordered.x == pytest.approx(free.x[[1, 0, 3, 2]], rel=1e-6)


def test_an_integer_parameter():
    found = th.fit("y = a*t^n", {"t": T, "y": 2 * T**3.1}, {"n": (1, 9)}, integers="n")
    assert found.point["n"] == 3


def test_sympy_models_data_frames_and_several_inputs():
    a, b, c, t, y = sp.symbols("a b c t y")
    frame = pandas.DataFrame({"t": T, "y": Y, "remark": "fine"})
    found = th.fit(sp.Eq(y, a * sp.exp(-b * t) + c), frame)
    assert found.point[b] == pytest.approx(reference()[0][1], rel=1e-6)
    assert th.fit(sp.Lambda((t, c, b, a), c + a * sp.exp(-b * t)), (T, Y)).x == pytest.approx(
        found.x[::-1]
    )
    assert found.predict(frame) == pytest.approx(Y - found.residuals)
    u, v = np.random.default_rng(0).uniform(1, 5, (2, 40))
    surface = th.fit(lambda x, k, p: k * x[0] ** p / x[1], ((u, v), 3 * u**1.5 / v))
    assert surface.x == pytest.approx([3, 1.5]) and surface.predict((4, 2)) == pytest.approx(12)


def test_functions_for_scalars_and_for_arrays():
    def scalar(t, a, b, c):
        return a * math.exp(-b * t) + c

    def masked(t, a, k):
        return np.where(t < k, a * t, a * k) + np.zeros(len(t))

    assert th.fit(scalar, (T, Y)).x == pytest.approx(reference()[0], rel=1e-6)
    assert th.fit(masked, (T, 2 * np.minimum(T, 1.7))).x == pytest.approx([2, 1.7])
    with pytest.raises(th.TaylorHBAError, match="its own row alone"):
        th.fit(lambda t, a, b: a * (t - np.mean(t)) + b * t**2 + a, (T, Y))


def test_digits_and_a_certificate():
    found = th.fit("y = a*t + b", {"t": [0, 1, 2], "y": [0.1, 0.2, 0.7]}, (-9, 9), digits=30)
    assert [str(sp.Float(x, 30)) for x in found.x] == ["0.3" + "0" * 29, "0.0" + "3" * 30]
    proved = th.fit("y = 2.5*exp(-b*t) + c", DATA, (0, 3), certify=True)
    assert proved.certificate.proved and proved.certificate.lower <= proved.fun


def test_it_says_what_the_data_leave_open():
    found = th.fit("y = a*exp(b - k*t) + c", DATA)
    assert "cannot tell a and b apart" in found.message
    assert np.isinf(found.stderr[:2]).all() and np.isfinite(found.stderr[2:]).all()
    assert "did you mean U?" in th.fit("y = a*t + b*u", DATA | {"U": T**2}).message
    assert "too few rows" in th.fit("y = a*t + b", {"t": [0, 1], "y": [1, 3]}).message


@pytest.mark.parametrize("slope, seed", [(2, 0), (-0.01, 0), (300, 4)])
def test_a_fit_that_runs_away_is_no_success(slope, seed):
    line = th.fit(DECAY, {"t": T, "y": slope * T + 1}, rng=seed)
    assert line.status is th.Status.INACCURATE and "infinity" in line.message


def test_a_fit_that_doubles_cannot_settle_is_no_success():
    quintic = th.fit("y = a + b*t + c*t^2 + d*t^3 + f*t^4 + g*t^5", {"t": T + 2000, "y": Y})
    assert quintic.status is th.Status.INACCURATE and "t - 2000" in quintic.message


@pytest.mark.parametrize("rate", [0.3, -0.3])
def test_growth_by_the_year(rate):
    t = np.arange(1990.0, 2020)
    y = np.exp(rate * (t - 2000)) * (1 + np.sin(t) / 100)
    found, shifted = (th.fit("y = a*exp(b*t)", {"t": u, "y": y}) for u in (t, t - 2000))
    assert found.success and found.fun == pytest.approx(shifted.fun, rel=1e-8)
    assert found.stderr[1] == pytest.approx(shifted.stderr[1], rel=1e-5) and found.stderr[0] > 0


def test_rival_fits_are_listed():
    t = np.linspace(0, 20, 300)
    found = th.fit("y = a*sin(w*t + p)", {"t": t, "y": np.sin(3 * t) + 0.9 * np.sin(7 * t)})
    assert found.xl[:2, 2] == pytest.approx([3, 7], abs=0.02) and found.funl[0] < found.funl[1]


def test_a_narrow_feature_among_many_rows():
    t = np.linspace(0, 1, 200_000)
    y = np.exp(-(((t - 0.6173) / 5e-5) ** 2)) + np.random.default_rng(0).normal(0, 0.05, len(t))
    found = th.fit("y = c + a*exp(-((t - m)/s)^2)", {"t": t, "y": y})
    assert found.point["m"] == pytest.approx(0.6173, abs=1e-5)


def test_the_result_prints_pickles_and_plots():
    found = th.fit(DECAY, DATA, sigma="0.05 + t/50")
    assert "stderr" in repr(found) and "sum of squares" in repr(found)
    assert json.loads(json.dumps(found.to_dict()))["stderr"] == found.stderr.tolist()
    assert pickle.loads(pickle.dumps(found)).predict([0.0]) == pytest.approx(found.x[::2].sum())
    figure = pytest.importorskip("matplotlib.figure").Figure()
    curve = found.plot(figure.add_subplot()).lines[-1]
    assert curve.get_ydata() == pytest.approx(decay(curve.get_xdata(), *found.x))
    assert figure.axes[1].lines[0].get_ydata() == pytest.approx(found.residuals)


def test_a_callback_stops_it():
    def stop(progress):
        raise StopIteration

    found = th.fit(DECAY, DATA, callback=stop)
    assert found.status is th.Status.STOPPED and found.nit == 1


@pytest.mark.parametrize(
    ("model", "data", "options", "message"),
    [
        (DECAY, {"t": T, "y": Y[:-1]}, {}, "column y has 49 rows and t has 50, so row 49"),
        (DECAY, {"t": [0, 1, np.nan], "y": [1, 2, 3]}, {}, "column t, row 2 .* NaN"),
        (DECAY, {"t": [0, 1, 2], "y": [1, None, 3]}, {}, "column y, row 1 .* empty"),
        (DECAY, {"t": [0, 1, 2], "y": [1, "low", 3]}, {}, "column y, row 1 .* 'low'"),
        (DECAY, {"t": T, "Y": Y}, {}, "no column y .*did you mean Y"),
        (DECAY, {"time": T, "y": Y}, {}, "the model's input, one of a, b, c, t.*'time'"),
        (DECAY, {"t": [], "y": []}, {}, "no rows"),
        (DECAY, DATA, {"sigma": T}, "sigma must be positive, but is 0 in row 0"),
        (DECAY, DATA, {"loss": "l2"}, "loss must be one of"),
        (DECAY, DATA, {"bounds": {"q": (0, 1)}}, "q has bounds, but the model fits only a, b, c"),
        (DECAY, (T, Y), {}, "give a dictionary"),
        ("y = 2*t", DATA, {}, "nothing to fit"),
        ("log(y - 1) = a*t", DATA, {}, "left side of the model has no value in row"),
        ("y = a*log(t - 1)", DATA, {}, "real and finite in every row"),
    ],
)
def test_bad_input(model, data, options, message):
    with pytest.raises(th.TaylorHBAError, match=message):
        th.fit(model, data, **options)


def test_a_fit_that_overflow_stops_is_no_success():
    t = np.arange(2010, 2021.0)
    data = {"t": t, "y": 100 * np.exp(0.5 * (t - 2010))}
    found = th.fit("y = a*exp(b*t)", data)
    assert found.status is th.Status.INACCURATE
    assert "shift" in found.message
    assert th.fit("y = a*exp(b*(t - 2010))", data).x == pytest.approx([100, 0.5])


@pytest.mark.parametrize("unit", [1, 1e-3, 1e-9])
def test_a_loss_that_rounding_spoils_is_no_success_in_any_unit(unit):
    u = np.linspace(0, 1, 40)
    y = unit * np.round(3 + 2 * u - 3 * u * u + 0.01 * np.sin(np.arange(40.0) ** 2), 3)
    found = th.fit("y = a + b*t + c*t^2", {"t": 1.7e9 + 3600 * u, "y": y})
    least = np.sum((np.polyval(np.polyfit(u, y, 2), u) - y) ** 2)
    assert not found.success or found.fun == pytest.approx(least, rel=1e-6, abs=0)
