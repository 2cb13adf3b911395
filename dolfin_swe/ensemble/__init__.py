"""Many samples: what is measured on them, their statistics, and the jobs that run them."""
