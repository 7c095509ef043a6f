"""Choose the shapes of the edges that cracks add within curved triangles."""

import numpy as np

from ...arrays import Array
from ..cells.curved_maps import least_stretch
from ..triangles import NEXT, edge_keys

GOOD = 0.3  # a ratio of Jacobians that is not worth improving
BLENDS = (1.0, 0.75, 0.5, 0.25, 0.0)
SWEEPS = 6


def untangled(p: Array, t: Array, bulges: Array, senses: Array, is_free: Array) -> Array:
    """The bulges, with the free ones (edge, triangle) flattened as far as unfolds the triangles next to a crack.

    An edge that is straight in its cell's reference coordinates never crosses a facet, but it may cross a crack.
    """
    vertices, result = p[:, t], bulges.copy()
    edge = np.unique(edge_keys(t, t[NEXT]), return_inverse=True)[1].reshape(t.shape)
    count = edge.max(initial=0) + 1
    for sweep in range(SWEEPS):
        is_poor = least_stretch(vertices, result, senses) < GOOD
        if not is_poor.any():
            break
        # One edge of each triangle at a time, so that the choices are independent.
        wanted = np.bincount(edge[is_free & is_poor], minlength=count) > 0
        priority = (1 + np.random.default_rng(sweep).permutation(count)) * wanted
        is_outranked = np.bincount(edge[priority[edge] < priority[edge].max(axis=0)], minlength=count) > 0
        local, triangle = np.nonzero((wanted & ~is_outranked)[edge])
        scores = np.full((len(BLENDS), count), GOOD)
        for score, blend in zip(scores, BLENDS, strict=True):
            result[:, local, triangle] = blend * bulges[:, local, triangle]
            quality = least_stretch(vertices[..., triangle], result[..., triangle], senses[triangle])
            np.minimum.at(score, edge[local, triangle], quality)
        best = np.take(BLENDS, scores.argmax(axis=0))
        result[:, local, triangle] = best[edge[local, triangle]] * bulges[:, local, triangle]
    return result
