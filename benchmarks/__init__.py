"""Benchmarks. Every figure is a ratio of medians of alternating repeats, with one thread a rank."""

import os
import time

# On a busy machine, only the processor time of a single process says anything. The package's own
# timings read this clock too.
if os.environ.get("BENCH_CLOCK") == "cpu":
    time.perf_counter = time.process_time
