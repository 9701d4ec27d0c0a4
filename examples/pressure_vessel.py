"""The cheapest cylindrical vessel with hemispherical heads that holds 750 cubic feet.

This is a standard problem of engineering design, with thicknesses that may take any value.
Lengths are in inches.
"""

import sympy as sp

import taylorhba as th

shell, head, radius, length = sp.symbols("shell head radius length")

cost = (
    0.6224 * shell * radius * length
    + 1.7781 * head * radius**2
    + 3.1661 * shell**2 * length
    + 19.84 * shell**2 * radius
)
volume = sp.pi * radius**2 * length + 4 * sp.pi * radius**3 / 3
rules = [shell >= 0.0193 * radius, head >= 0.00954 * radius, volume >= 750 * 12**3]
bounds = {shell: (0, 10), head: (0, 10), radius: (10, 200), length: (10, 200)}

design = th.minimize(cost, bounds, constraints=rules)
print(design)
print(f"\nIt holds {float(volume.subs(design.point)) / 12**3:.3f} cubic feet.")
