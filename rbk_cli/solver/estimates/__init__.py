"""The error of a Krylov solve, and when that solve ends."""
