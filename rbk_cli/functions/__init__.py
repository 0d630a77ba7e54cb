"""The functions f, on scalars and on small matrices."""
