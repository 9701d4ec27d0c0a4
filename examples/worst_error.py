"""How wrong can an approximation be? Bhaskara's rational formula for the sine, on [0, pi]."""

import taylorhba as th

error = "16*x*(pi - x)/(5*pi^2 - 4*x*(pi - x)) - sin(x)"
bounds = {"x": (0, "pi")}

print(th.extrema(error, bounds))

worst = th.maximize(f"abs({error})", bounds, certify=True, gap=1e-12)
print(f"\nThe worst error is {worst.fun:.10f}.")
print(worst.certificate)
