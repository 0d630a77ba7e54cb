"""The ways to compute f(A)b. None knows of another."""
