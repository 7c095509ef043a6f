"""The jump across a crack: span{φᵢH}, where the Heaviside function H is +1 on one side and −1 on the other.

Source: the spaces W₁* and W₂* in section 3.1 of the paper, after Moës, Dolbow and Belytschko (1999).

H is never evaluated. φᵢ and φᵢH together span the two parts of φᵢ on either side of the crack, so each side gets its
own copy of node i instead (Hansbo and Hansbo, 2004). A jump then costs no slot, and junctions need nothing more.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, mask_of
from ..geometry.connectivity import key_ends, separate
from ..geometry.crack import Crack
from ..geometry.cut.mesh import CutMesh
from ..geometry.triangles import signed_distances, to_global
from ..space.lagrange import Lagrange
from ..space.polynomials.triangles import Polynomials


@dataclass(frozen=True)
class Heaviside:
    """Let the solution jump across a crack.

    Each side gets its own copy of every node whose support the crack cuts through. That spans the same space as
    the functions φᵢH. For Dirichlet faces, and for P3 and P4, the cut cells also get nodes on the crack.

    Parameters
    ----------
    crack
        The crack.

    See Also
    --------
    ElementEnriched : Combines enrichments.

    Examples
    --------
    >>> from skfem import ElementTriP1, MeshTri
    >>> from skfem_xfem import Crack, ElementEnriched, EnrichedBasis, Heaviside
    >>> element = ElementEnriched(ElementTriP1(), Heaviside(Crack((0, 0.4), (1, 0.4))))
    >>> EnrichedBasis(MeshTri(), element).N
    8
    """

    crack: Crack

    def __post_init__(self) -> None:
        if not isinstance(self.crack, Crack):
            raise TypeError(f"Heaviside takes a Crack, not {type(self.crack).__name__}.")


def with_jumps(polynomials: Polynomials) -> Lagrange:
    """Give each node one DOF for each part into which cracks cut its support."""
    cut = polynomials.cut
    count = polynomials.stock.N
    dofs = polynomials.host_dofs.take(cut.host, axis=1)  # (slot, piece)
    pieces = cut.opening.near_cracks
    near = dofs[:, pieces]
    is_filled = polynomials.is_filled(pieces)
    is_at_crack = mask_of(polynomials.host_dofs[:, cut.opening.cracked_hosts], count)[near]

    # The side that holds a node keeps its number. For a node on the crack, that is the left side.
    holds = _find_holders(polynomials, pieces, near)
    left_faces = cut.outline[cut.outline.is_on_crack & (cut.outline.side > 0)]
    priority = 2 * holds + np.isin(pieces, left_faces.piece)
    separated, copied = separate(near, is_at_crack & is_filled, _linked_pieces(cut), priority, count)
    dofs[:, pieces] = np.where(is_filled, separated, separated[0])
    return Lagrange(polynomials, dofs, copied, holds)


def _linked_pieces(cut: CutMesh) -> Array:
    """The pairs (2, n) of neighbouring pieces near cracks that share their DOFs.

    A crack parts its two sides, except in the host that holds its tip: the paper's Θ_H leaves out that host's nodes.
    """
    opening = cut.opening
    # A tip on a snap target must get the same jump whether its crack runs along a facet or just beside it.
    free_tips = np.setdiff1d(opening.tips, cut.snap_targets)
    meet_at_tip = np.isin(key_ends(opening.common_edges), free_tips).any(axis=0)
    first, second = cut.carrier_of(opening.near_cracks[opening.neighbours])
    are_in_host_of_tip = meet_at_tip & (first == second)
    return opening.neighbours[:, ~opening.is_parted | are_in_host_of_tip]


def _find_holders(polynomials: Polynomials, pieces: Array, dofs: Array) -> Array:
    """Mask (slot, piece) of the nodes that lie in each piece."""
    if not len(pieces):
        return np.ones(dofs.shape, dtype=bool)
    cut = polynomials.cut
    if cut.triangles.is_curved:
        # Take both as they would be in a straight host.
        hosts = cut.hosts.triangles.vertices(cut.host[pieces])
        vertices = np.einsum("dan,avn->dvn", hosts, cut.pieces.coordinates_in_parent(pieces))
        nodes = to_global(hosts, polynomials.element.doflocs.T[:, :, None])
    else:
        vertices = cut.vertices(pieces)
        nodes = polynomials.locations[:, dofs]
    return np.array([signed_distances(vertices - node[:, None]) <= cut.roundoff for node in nodes.swapaxes(0, 1)])
