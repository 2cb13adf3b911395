"""Many samples of a wave: the ranks, the time loop, statistics and checkpoints."""
