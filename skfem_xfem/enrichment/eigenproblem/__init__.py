"""The singular functions r^λ U(θ) of any operator at a point, from an eigenproblem for λ."""
