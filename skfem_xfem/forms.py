"""The paper's bilinear forms. They know their own coefficients, so they need no reading."""

import numpy as np
from scipy.sparse import csr_matrix
from skfem import AbstractBasis, BilinearForm, DiscreteField
from skfem.assembly.form.form import FormExtraParams
from skfem.helpers import inner

from .arrays import Array
from .assembly import assemble
from .basis.cell_basis import EnrichedBasis
from .basis.conversion import region_of
from .inputs import Data, sample
from .space.matrices import Functions, matrix_of
from .space.region import Quadrature


class _ReactionDiffusion(BilinearForm):
    """An ordinary form, whose `assemble` takes the fast path on a scalar enriched basis."""

    def __init__(self, terms: dict[str, Data]) -> None:
        """The term named "diffusion" multiplies ∇u·∇v, and any other multiplies u v."""
        self._terms = {name: value for name, value in terms.items() if np.any(value != 0)}

        def reaction_diffusion(u: DiscreteField, v: DiscreteField, w: FormExtraParams) -> Array | float:
            total: Array | float = 0.0
            for name, value in self._terms.items():
                product = inner(u.grad, v.grad) if name == "diffusion" else inner(u, v)
                # A number stays one, so that a reader of the form sees that it is the same everywhere.
                x = w.x if callable(value) else np.asarray(w.x)[:, :1, :1]
                total = total + sample(value, x, name) * product
            return total

        super().__init__(reaction_diffusion)
        self._own_form = self.form

    def assemble(self, *bases: AbstractBasis, **kwargs: object) -> csr_matrix:
        plain = BilinearForm(self.form, dtype=self.dtype)
        if len(bases) != 1:
            return plain.assemble(*bases, **kwargs)
        (basis,) = bases
        is_unchanged = self.form is self._own_form and self.dtype == np.float64  # not so after partial or block
        is_scalar = isinstance(basis, EnrichedBasis) and region_of(basis).space.components == 1
        if kwargs or not (is_unchanged and is_scalar):
            return assemble(plain, basis, **kwargs)
        quadrature = region_of(basis).quadrature
        functions = Functions.of_scalar(quadrature.shapes, quadrature.weight)
        return matrix_of([functions], self._coefficients(quadrature), basis.N)

    def _coefficients(self, quadrature: Quadrature) -> Array:
        """As `matrix_of` takes them."""
        varies = any(map(callable, self._terms.values()))
        x = quadrature.x if varies else quadrature.space.cut.p[:, :1, None]
        coefficients = np.zeros((1, 3, 1, 3, *x.shape[1:]))
        for name, value in self._terms.items():
            entries = [1, 2] if name == "diffusion" else [0]
            coefficients[0, entries, 0, entries] = sample(value, x, name)
        return coefficients


def reaction_diffusion(*, diffusion: Data = 1.0, reaction: Data = 0.0) -> BilinearForm:
    """Make the form a(u, v) = ∫ diffusion ∇u·∇v + reaction u v.

    Parameters
    ----------
    diffusion, reaction
        Numbers or functions of ``x``.

    Returns
    -------
    skfem.BilinearForm
        It works on any basis, and is fast on an enriched one.

    See Also
    --------
    ControlProblem : Takes it as its operator.

    Examples
    --------
    >>> from skfem import MeshTri
    >>> from skfem_xfem import enrich, reaction_diffusion
    >>> basis = enrich(MeshTri.init_lshaped().refined(2))
    >>> one = basis.project(1.0)
    >>> print(f"{one @ reaction_diffusion(reaction=2).assemble(basis) @ one:.6f}")
    6.000000
    """
    return _ReactionDiffusion({"diffusion": diffusion, "reaction": reaction})


def weighted_mass(weight: Data = 1.0) -> BilinearForm:
    """Make the form ∫ weight u v.

    Parameters
    ----------
    weight
        A number or a function of ``x``.

    Returns
    -------
    skfem.BilinearForm
        It works on any basis, and is fast on an enriched one.

    See Also
    --------
    ControlResult.inactive_mass : The mass over the inactive set, on cells cut along its boundary.

    Examples
    --------
    >>> from skfem import MeshTri
    >>> from skfem_xfem import enrich, weighted_mass
    >>> print(f"{weighted_mass(lambda x: x[0]).assemble(enrich(MeshTri())).sum():.6f}")
    0.500000
    """
    return _ReactionDiffusion({"weight": weight})
