"""Prove a global minimum, including one that no sample would hit, and a complete list of roots."""

import taylorhba as th

camel = "(4 - 2.1*x^2 + x^4/3)*x^2 + x*y + (4*y^2 - 4)*y^2"
bounds = {"x": (-3, 3), "y": (-2, 2)}
print(th.minimize(camel, bounds, certify=True).certificate)

# A well one millionth wide, on a hillside. Its depth shows in the interval bounds of any box that
# holds it, so the proof cannot end until it has been there.
well = "8*exp(-1e12*((x - 1.234)^2 + (x*y + 0.567)^2))"
result = th.minimize(f"{camel} - {well}", bounds, certify=True)
print(result.certificate, "at", result.x)

crossings = th.roots("tan(x) = x", (1, 12), certify=True)
print(crossings.certificate)
for lo, hi in crossings.certificate.enclosures:
    print(f"  [{lo!r}, {hi!r}]")
