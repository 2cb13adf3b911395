"""Case files: from bytes, through checked tables, to calls of the Python API."""
