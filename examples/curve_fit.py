"""Fit a damped oscillation to noisy data, with no first guess.

The frequency makes the sum of squares a comb of local minima, in which a local fit gets stuck.
"""

import numpy as np
import sympy as sp

import taylorhba as th

times = np.linspace(0, 8, 60)
noise = np.random.default_rng(1).normal(0, 0.05, len(times))
readings = 2.5 * np.exp(-0.3 * times) * np.cos(7.2 * times + 0.7) + noise

height, decay, frequency, phase = sp.symbols("height decay frequency phase")


def model(t: float) -> sp.Expr:
    return height * sp.exp(-decay * t) * sp.cos(frequency * t + phase)


squares = sp.Add(*[(model(t) - y) ** 2 for t, y in zip(times, readings, strict=True)])
bounds = {height: (0, 10), decay: (0, 2), frequency: (0, 20), phase: (-sp.pi, sp.pi)}
fit = th.minimize(squares, bounds)

print(fit)
print(f"\nThe data came from 2.5, 0.3, 7.2 and 0.7, which leave {noise @ noise:.6f}.")
