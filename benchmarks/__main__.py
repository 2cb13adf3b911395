"""`python -m benchmarks [NAME …]` runs the named benchmarks, by default all."""

import importlib
import os
import sys

NAMES = (
    "stepping",
    "lumping",
    "features",
    "routes",
    "ranks",
    "traffic",
    "growth",
    "long_runs",
    "small_meshes",
    "startup",
    "peers",
    "answers",
    "levers",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"unknown benchmark {unknown.pop()}; there are {', '.join(NAMES)}")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    sys.stdout.reconfigure(line_buffering=True)
    for name in sys.argv[1:] or NAMES:
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n== {name}: {module.__doc__}")
        module.main()
