"""Open a mesh along the cracks that its edges follow."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, mask_of
from ..connectivity import separate, shared_edges
from .splitting import CrackEdges, Splitting


class Opening(NamedTuple):
    """A slit mesh, and what the Heaviside enrichment needs to know of it."""

    p: Array  # with a vertex for each side of a crack
    t: Array
    crack_edges: CrackEdges  # numbered as before the opening, and less those along the boundary
    tips: Array  # vertices
    cracked_hosts: Array  # those that touch a crack
    near_cracks: Array  # the pieces of those hosts and of their neighbours
    neighbours: Array  # (2, n): the pairs of them that had an edge in common, by their places in `near_cracks`
    common_edges: Array  # the keys of those edges
    is_parted: Array  # whether a crack now parts each pair


def open_cracks(hosts: Splitting, pieces: Splitting, carrier: Array) -> Opening:
    """Double the vertices along cracks. Hosts with the same `carrier` count as one."""
    edges = hosts.crack_edges.followed_by(pieces.crack_edges)
    is_on_crack = mask_of(np.append(edges.start, edges.end), pieces.p.shape[1])
    touching = pieces.parent[is_on_crack[pieces.t].any(axis=0)]
    cracked_hosts = np.flatnonzero(_with_same_carrier(touching, carrier))
    shares_vertex = mask_of(hosts.t[:, cracked_hosts], hosts.p.shape[1])[hosts.t].any(axis=0)
    near = np.flatnonzero(_with_same_carrier(np.flatnonzero(shares_vertex), carrier)[pieces.parent])

    closed = pieces.t[:, near]
    neighbours, common_edges = shared_edges(closed)
    edges = edges.select(np.isin(edges.keys, common_edges))
    is_parted = np.isin(common_edges, edges.keys)
    no_priority = np.zeros_like(closed)
    opened, doubled = separate(closed, is_on_crack[closed], neighbours[:, ~is_parted], no_priority, pieces.p.shape[1])
    t = pieces.t.copy()
    t[:, near] = opened
    p = np.hstack([pieces.p, pieces.p[:, doubled]])

    tips = np.setdiff1d(np.append(edges.start, edges.end), doubled)
    return Opening(p, t, edges, tips, cracked_hosts, near, neighbours, common_edges, is_parted)


def _with_same_carrier(some_hosts: Array, carrier: Array) -> Array:
    """A mask over all hosts."""
    return mask_of(carrier[some_hosts], len(carrier))[carrier]
