"""Compiles C, records and repeats its calls, and draws the random numbers."""
