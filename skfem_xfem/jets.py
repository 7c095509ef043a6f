"""Jets: the value of a function and its two derivatives, stacked along one axis of an array.

That axis has length 3, with the value first and then ∂/∂x and ∂/∂y. Where no gradient is wanted, it has length 1.
The shapes in this package call it ``jet``.
"""

from .arrays import Array


def jet_length(gradients: bool) -> int:
    return 3 if gradients else 1


def jet_product(scalar: Array, functions: Array) -> Array:
    """Multiply `functions` (function, jet, ...) by one `scalar` (jet, ...), by the product rule."""
    result = scalar[0] * functions
    result[:, 1:] += scalar[1:] * functions[:, :1]
    return result
