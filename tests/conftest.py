import os

# Before numpy loads: the workers of pytest-xdist already fill the cores.
for library in ("OPENBLAS", "OMP", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")

pytest_plugins = ["tests.fixtures", "tests.processes", "tests.receiver"]
