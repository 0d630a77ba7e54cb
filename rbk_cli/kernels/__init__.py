"""Block products A·X. A block of ℓ vectors of length n is an array of ℓ rows, shape (ℓ, n)."""
