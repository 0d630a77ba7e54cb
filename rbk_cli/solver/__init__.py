"""``funm_multiply``: it chooses a route to f(A)b, and vouches for the result or says why not."""
