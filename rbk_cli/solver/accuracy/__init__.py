"""More than a small error in norm: each component, each entry, and results that overflow."""
