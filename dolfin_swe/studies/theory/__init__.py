"""What theory says of a run: its rates, its energy drift, and reasons for caution."""
