"""What an ensemble records while it runs: one small class for each kind of statistic."""
