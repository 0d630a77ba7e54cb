"""Test problems: matrix generators, data sets, the registry and reference solutions."""
