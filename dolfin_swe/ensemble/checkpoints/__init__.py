"""Saves a job under way, and tells whether a saved one is the job that wants to resume it."""
