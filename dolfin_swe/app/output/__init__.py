"""Results on disk: JSON, CSV, fields for ParaView, and figures."""
