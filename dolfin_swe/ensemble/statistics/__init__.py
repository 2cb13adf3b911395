"""Streamed statistics: small objects that accumulate, merge and store themselves."""
