"""The process that the solver lives in: its libraries, ranks, memory and cache."""
