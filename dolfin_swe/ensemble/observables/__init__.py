"""Numbers that are measured on each sample."""
