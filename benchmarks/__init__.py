"""Benchmarks. Every figure is a ratio of medians of alternating repeats, with one thread a rank."""
