"""One file for each statistic of an ensemble: its options, its observer and its views."""
