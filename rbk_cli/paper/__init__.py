"""The paper's six methods, and its rule for stopping. Start at ``methods`` and ``recurrence``.

The code keeps the paper's letters: ``ell`` is the block size ℓ, ``q`` the number of steps, ``V``
the basis, ``H`` the projected matrix, ``W`` the block being orthogonalized, and ``y`` the
coefficients f(H)e₁ξ. ``C`` generalizes e₁ξ to several right-hand sides. Vectors of length n are
stored as rows, so the paper's V·y is ``y.T @ V`` here.
"""
