"""Playing, comparing and attacking policies."""
