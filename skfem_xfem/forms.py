"""The paper's bilinear forms, with a fast path for enriched bases."""

import numpy as np
from scipy.sparse import csr_matrix
from skfem import AbstractBasis, BilinearForm, DiscreteField
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import inner

from .arrays import Array
from .assembly import assemble
from .basis.cell_basis import EnrichedBasis, region_of
from .inputs import Data, sample
from .space.scalar_assembly import assemble_symmetric


class _SymmetricForm(BilinearForm):
    """An ordinary form, whose `assemble` uses symmetry and skips empty slots when it can."""

    def __init__(self, coefficients: dict[str, Data]) -> None:
        self._coefficients = {name: value for name, value in coefficients.items() if np.any(value != 0)}

        def reaction_diffusion(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array | float:
            terms = (
                sample(value, w.x, name) * (inner(u.grad, v.grad) if name == "diffusion" else inner(u, v))
                for name, value in self._coefficients.items()
            )
            return sum(terms, 0.0)

        super().__init__(reaction_diffusion)
        self._own_form = self.form

    def assemble(self, *bases: AbstractBasis, **kwargs: object) -> csr_matrix:
        is_unchanged = self.form is self._own_form and self.dtype == np.float64  # not so after partial or block
        basis = bases[0] if len(bases) == 1 and not kwargs and self._coefficients and is_unchanged else None
        if not isinstance(basis, EnrichedBasis) or region_of(basis).space.components > 1:
            plain = BilinearForm(self.form, dtype=self.dtype)
            return assemble(plain, bases[0], **kwargs) if len(bases) == 1 else plain.assemble(*bases, **kwargs)
        quadrature, weights = region_of(basis).quadrature, {}
        for name, value in self._coefficients.items():
            values = sample(value, quadrature.x if callable(value) else basis.mesh.p[:, :1], name)
            weights["stiffness" if name == "diffusion" else "mass"] = values * quadrature.weight
        return assemble_symmetric(quadrature.shapes, basis.N, owners=quadrature.rows.owner, **weights)


def reaction_diffusion(*, diffusion: Data = 1.0, reaction: Data = 0.0) -> BilinearForm:
    """The form a(u, v) = ∫ diffusion ∇u·∇v + reaction u v.

    Parameters
    ----------
    diffusion, reaction
        Numbers or functions of ``x``.

    Examples
    --------
    >>> from skfem import MeshTri
    >>> from skfem_xfem import enrich, reaction_diffusion
    >>> basis = enrich(MeshTri.init_lshaped().refined(2))
    >>> one = basis.project(1.0)
    >>> print(f"{one @ reaction_diffusion(reaction=2).assemble(basis) @ one:.6f}")
    6.000000

    See Also
    --------
    ControlProblem : Takes it as its operator.
    """
    return _SymmetricForm({"diffusion": diffusion, "reaction": reaction})


def weighted_mass(weight: Data = 1.0) -> BilinearForm:
    """The form ∫ weight u v.

    Parameters
    ----------
    weight
        A number or a function of ``x``.

    Examples
    --------
    >>> from skfem import MeshTri
    >>> from skfem_xfem import enrich, weighted_mass
    >>> print(f"{weighted_mass(lambda x: x[0]).assemble(enrich(MeshTri())).sum():.6f}")
    0.500000

    See Also
    --------
    ControlResult.inactive_mass : The mass over the inactive set, on cells cut along its boundary.
    """
    return _SymmetricForm({"weight": weight})
