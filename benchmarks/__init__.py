"""taylorhba beside its peers. Run `python -m benchmarks --help` in the project's root."""

import os

# One core for everyone. This must come before NumPy is imported.
for _library in ("OPENBLAS", "OMP", "MKL"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"
