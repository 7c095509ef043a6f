"""Choose the shapes of the edges that cracks add within curved triangles.

An edge that is straight in its cell's reference coordinates never crosses a facet, but it may cross a crack.
"""

import numpy as np

from ...arrays import Array, mask_of
from ..cells.curved_maps import jacobian_ratios
from ..connectivity import keys_of_edges

GOOD = 0.3  # a ratio of Jacobians that is not worth improving
BLENDS = (1.0, 0.75, 0.5, 0.25, 0.0)  # the parts of an edge's bulge that are tried
SWEEPS = 6  # each changes at most one edge of each triangle


def untangled(p: Array, t: Array, bulges: Array, senses: Array, is_free: Array) -> Array:
    """Return the bulges, with the free ones (edge, triangle) flattened as far as unfolds the triangles."""
    vertices = p[:, t]
    distinct, edge = np.unique(keys_of_edges(t), return_inverse=True)
    edge = edge.reshape(t.shape)
    result = bulges.copy()
    for sweep in range(SWEEPS):
        is_poor = jacobian_ratios(vertices, result, senses) < GOOD
        if not is_poor.any():
            break
        is_wanted = mask_of(edge[is_free & is_poor], len(distinct))
        local, triangle = np.nonzero(_one_in_each_triangle(edge, is_wanted, seed=sweep)[edge])

        # An edge's score is the ratio of the worse of its two triangles.
        scores = np.full((len(BLENDS), len(distinct)), GOOD)
        for score, blend in zip(scores, BLENDS, strict=True):
            result[:, local, triangle] = blend * bulges[:, local, triangle]
            ratios = jacobian_ratios(vertices[..., triangle], result[..., triangle], senses[triangle])
            np.minimum.at(score, edge[local, triangle], ratios)
        best_blend = np.take(BLENDS, scores.argmax(axis=0))
        result[:, local, triangle] = best_blend[edge[local, triangle]] * bulges[:, local, triangle]
    return result


def _one_in_each_triangle(edge: Array, is_wanted: Array, seed: int) -> Array:
    """A mask of some wanted edges of which no two share a triangle, so that their choices are independent."""
    priority = (1 + np.random.default_rng(seed).permutation(len(is_wanted))) * is_wanted
    in_triangles = priority[edge]
    is_outranked = mask_of(edge[in_triangles < in_triangles.max(axis=0)], len(is_wanted))
    return is_wanted & ~is_outranked
