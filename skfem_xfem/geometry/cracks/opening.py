"""Open a mesh along the cracks that its edges follow."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, mask_of
from ..connectivity import separate, shared_edges
from ..triangles import edge_keys, key_ends
from .splitting import Refinement


class Opening(NamedTuple):
    p: Array  # with a vertex for each side of a crack
    t: Array
    crack_edges: Array  # as in `Refinement`, less those along the boundary
    crack_tangents: Array
    tips: Array  # vertices
    cracked_hosts: Array  # those that touch a crack
    near_cracks: Array  # the pieces of those hosts and of their neighbours
    links: Array  # (2, n): the pairs of them, by their place in `near_cracks`, that share their polynomials' DOFs


def open_cracks(hosts: Refinement, pieces: Refinement, carrier: Array, magnets: Array) -> Opening:
    """Double the vertices along cracks, and note which pieces still touch across which edges.

    Hosts with the same `carrier` count as one. `magnets` are the vertices that draw cracks onto them.
    """
    edges = np.hstack([hosts.crack_edges, pieces.crack_edges])
    tangents = np.hstack([hosts.crack_tangents, pieces.crack_tangents])
    on_crack = mask_of(edges[:2], pieces.p.shape[1])
    cracked_hosts = np.flatnonzero(_in_groups_of(pieces.parent[on_crack[pieces.t].any(axis=0)], carrier))
    shares_vertex = mask_of(hosts.t[:, cracked_hosts], hosts.p.shape[1])[hosts.t].any(axis=0)
    near = np.flatnonzero(_in_groups_of(np.flatnonzero(shares_vertex), carrier)[pieces.parent])
    pairs, keys = shared_edges(pieces.t[:, near])

    is_inside = np.isin(edge_keys(edges[0], edges[1]), keys)
    edges, tangents = edges[:, is_inside], tangents[:, is_inside]
    is_parted = np.isin(keys, edge_keys(edges[0], edges[1]))

    t, closed = pieces.t.copy(), pieces.t[:, near]
    t[:, near], doubled = separate(closed, on_crack[closed], pairs[:, ~is_parted], 0 * closed, pieces.p.shape[1])

    # The paper's rule: the host that holds a tip carries no jump of its own.
    is_tip = on_crack & ~mask_of(doubled, len(on_crack))
    # But a tip that a magnet holds must get the same jump whether its crack runs along a facet or just beside it.
    is_free_tip = is_tip & ~mask_of(magnets, len(is_tip))
    in_host_of_tip = is_free_tip[key_ends(keys)].any(axis=0) & np.equal(*carrier[pieces.parent[near[pairs]]])
    p = np.hstack([pieces.p, pieces.p[:, doubled]])
    return Opening(
        p,
        t,
        edges,
        tangents,
        np.intersect1d(np.flatnonzero(is_tip), edges[:2]),
        cracked_hosts,
        near,
        pairs[:, ~is_parted | in_host_of_tip],
    )


def _in_groups_of(some_hosts: Array, carrier: Array) -> Array:
    return mask_of(carrier[some_hosts], len(carrier))[carrier]
