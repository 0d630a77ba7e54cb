"""Traces and diagonals of f(A), from the quadratic forms xᴴ·f(A)·x."""
