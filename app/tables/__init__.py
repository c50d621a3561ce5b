"""Loss-table readers."""
