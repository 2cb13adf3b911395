"""The engine under every study: the time loop, ensembles, jobs and checkpoints."""
