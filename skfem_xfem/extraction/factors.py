"""The factors that users ask for."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ..arrays import TINY, Array
from ..basis.cell_basis import EnrichedBasis
from ..geometry.corner import Corner
from ..materials.tensors import Plane
from ..warning import format_places, warn
from . import readouts
from .extract import Extracted, extract
from .reporting import warn_of_closed_tips, warn_of_results, with_error_of_contact
from .statement.checks import corner_problem, crack_problem
from .statement.loads import Load, Loads
from .statement.problem import Problem

Factors: TypeAlias = Array | tuple[Array, Array]


def intensity_factors(
    basis: EnrichedBasis,
    y: Array,
    source: Load = 0,
    *,
    flux: Load = 0,
    pressure: Load = 0,
    initial_strain: Load = 0,
    radius: float | None = None,
    return_error: bool = False,
    thickness: float = 1,
) -> Factors:
    """Compute the coefficient of the leading mode of each of ``basis.singularities`` in a solution.

    For a scalar, the mode is r^β U(θ), where U has the largest magnitude 1 and starts out positive. For the Laplacian
    that is sin βθ or cos βθ, as `Corner` says. For a vector field, whose basis must have a form, each point gets a row
    of two generalised stress intensity factors, √(2π) r^(1-λ) times σ_θθ or σ_rθ on the bisector.

    A factor is NaN where its exponent is 2 or more, because the smooth part of the solution leads there, and where
    the next corner or boundary is within a tenth of a cell.

    Parameters
    ----------
    basis
        An enriched basis. Without a form, the equation is −Δy = `source`.
    y
        The solution's coefficients. Dirichlet data are read from them.
    source
        The load per area: a number, a function of ``x``, a coefficient vector (``λ * y`` for an eigenfunction), or a
        dict of numbers and functions by subdomain. For a vector field, the body force.
    flux
        The load per length on the points' natural sides, such as ∂y/∂n. It may differ across a crack.
    pressure, initial_strain
        For a vector field, as in `stress_intensity_factors`.
    radius, return_error, thickness
        As in `stress_intensity_factors`.

    Returns
    -------
    factors : numpy.ndarray
        A number for each point; for a vector field, a row of two.
    errors : numpy.ndarray
        Only with `return_error`: an estimate of each one's absolute error.

    Warns
    -----
    EnrichmentWarning
        As `stress_intensity_factors` does.

    See Also
    --------
    stress_intensity_factors : For the tips of cracks in elasticity.

    Examples
    --------
    >>> from skfem import MeshTri, condense, solve
    >>> from skfem.models.poisson import laplace, unit_load
    >>> from skfem_xfem import enrich, intensity_factors
    >>> basis = enrich(MeshTri.init_lshaped().refined(5))
    >>> y = solve(*condense(laplace.assemble(basis), unit_load.assemble(basis), D=basis.dirichlet_dofs))
    >>> intensity_factors(basis, y, source=1.0).round(2)
    array([0.4])
    """
    loads = Loads(source, flux, pressure, initial_strain, names=("source", "flux"))
    problem = corner_problem(basis, y, loads, thickness)
    corners = basis.singularities
    if not corners:
        warn("The basis has no singular point, so there are no factors. Check dirichlet=, form= and method= in enrich.")
    is_scalar = problem.space.components == 1
    read = readouts.leading_coefficient if is_scalar else readouts.stress_intensities
    (factors,) = extract(problem, corners, [read], radius, with_errors=return_error)
    values, errors = _tabulated(problem, factors, "the intensity factors")
    return _returned(values[:, 0], errors[:, 0], return_error) if is_scalar else _returned(values, errors, return_error)


def stress_intensity_factors(
    basis: EnrichedBasis,
    u: Array,
    *,
    young: float | None = None,
    poisson: float | None = None,
    plane: Plane = "strain",
    pressure: Load = 0,
    body_force: Load = 0,
    traction: Load = 0,
    initial_strain: Load = 0,
    radius: float | None = None,
    return_error: bool = False,
    thickness: float = 1,
) -> Factors:
    """Compute K_I and K_II at each crack tip.

    They are √(2πr) times the normal and the shear stress ahead of the tip, in axes whose first points ahead and whose
    second is a quarter turn anticlockwise from it. On an interface, K_I + i K_II is that limit over r^(iε).

    Each load is a constant, a function of ``x``, or a dict of those by subdomain. Loads need stating only if they act
    within a cell or two of a tip.

    Parameters
    ----------
    basis
        An enriched vector basis.
    u
        The displacement's coefficients, or the result of `solve_contact`.
    young, poisson, plane
        The material, if the basis has no form. `plane` is ``"strain"`` or ``"stress"``, as in the form that you solved.
    pressure, traction
        What you applied to the crack's faces: a pressure, positive where it opens them, and a force per length.
    body_force
        The force per area that you applied.
    initial_strain
        The strain ε₀ in σ = C(ε − ε₀): a number for equal strains in all directions, or a 2 × 2 matrix. In an
        axisymmetric form, the matrix is 3 × 3 with the hoop strain last. Heating gives αΔT in plane stress and in an
        axisymmetric form, and (1 + ν)αΔT in plane strain.
    radius
        That of the ring over which to integrate. By default, the widest that the geometry and the loads allow.
    return_error
        Whether to return a pair: the factors, and an estimate of each one's absolute error. The error is always
        estimated, for the warning, but on a large mesh only near the tips. With this, the estimate covers all of the
        mesh, which costs about as much as a solve.
    thickness
        The factor that the form and your assembled loads carry: a plate's thickness, or the 2π of an axisymmetric
        weight 2πr. The loads that you state here stay per area and per volume.

    Returns
    -------
    factors : numpy.ndarray
        A row (K_I, K_II) for each tip. The tips come first in ``basis.singularities``, and in the same order.
    errors : numpy.ndarray
        Only with `return_error`: an estimate of each one's absolute error.

    Warns
    -----
    EnrichmentWarning
        If the solution at a tip is not that of the stated material and loads, if the form has changed since `enrich`
        read it, if the estimated error is over 2%, or if there is no tip.

    See Also
    --------
    energy_release_rates, t_stresses : Take the same arguments.
    intensity_factors : For notches and other corners.

    Examples
    --------
    >>> from skfem import ElementTriP2, ElementVector, MeshTri, condense, solve
    >>> from skfem.models.elasticity import lame_parameters, linear_elasticity
    >>> from skfem_xfem import Crack, enrich, stress_intensity_factors
    >>> form = linear_elasticity(*lame_parameters(1.0, 0.3))
    >>> crack = Crack((0, 0.5), (0.5, 0.5))
    >>> basis = enrich(MeshTri().refined(4), ElementVector(ElementTriP2()), cracks=[crack], form=form)
    >>> stretch = basis.boundary_values(lambda x: [0, x[1]])
    >>> u = solve(*condense(form.assemble(basis), x=stretch, D=basis.dirichlet_dofs))
    >>> stress_intensity_factors(basis, u).shape
    (1, 2)
    """
    loads = Loads(body_force, traction, pressure, initial_strain)
    problem, tips = crack_problem(basis, u, loads, young, poisson, plane, thickness)
    stronger_or_weaker = [tip for tip in tips if not readouts.has_square_root(problem.material.frozen(tip))]
    if stronger_or_weaker:
        warn(
            f"The crack at {format_places(stronger_or_weaker)} ends on an interface, so its exponent is not 1/2. "
            "Its row holds the generalised factors of intensity_factors, in other units."
        )
    factors = _stress_intensities(problem, tips, radius, return_error)
    values, errors = _tabulated(problem, factors, "the stress intensity factors")
    return _returned(values, errors, return_error)


def energy_release_rates(
    basis: EnrichedBasis,
    u: Array,
    *,
    young: float | None = None,
    poisson: float | None = None,
    plane: Plane = "strain",
    pressure: Load = 0,
    body_force: Load = 0,
    traction: Load = 0,
    initial_strain: Load = 0,
    radius: float | None = None,
    return_error: bool = False,
    thickness: float = 1,
) -> Factors:
    """Compute G at each crack tip, for growth straight ahead, in any material or on an interface.

    Parameters
    ----------
    basis, u, young, poisson, plane, pressure, body_force, traction, initial_strain, radius, return_error, thickness
        As in `stress_intensity_factors`.

    Returns
    -------
    factors : numpy.ndarray
        G for each tip. A half model gives the whole crack's.
    errors : numpy.ndarray
        Only with `return_error`: an estimate of each one's absolute error.

    Warns
    -----
    EnrichmentWarning
        As `stress_intensity_factors` does. Also at a closed tip (K_I < 0), whose faces would pass through each other,
        and at a tip that ends on an interface. There G is zero or infinite, and the result is NaN.

    Examples
    --------
    >>> from skfem import ElementTriP2, ElementVector, MeshTri, condense, solve
    >>> from skfem.models.elasticity import lame_parameters, linear_elasticity
    >>> from skfem_xfem import Crack, energy_release_rates, enrich
    >>> form = linear_elasticity(*lame_parameters(1.0, 0.3))
    >>> crack = Crack((0, 0.5), (0.5, 0.5))
    >>> basis = enrich(MeshTri().refined(4), ElementVector(ElementTriP2()), cracks=[crack], form=form)
    >>> stretch = basis.boundary_values(lambda x: [0, x[1]])
    >>> u = solve(*condense(form.assemble(basis), x=stretch, D=basis.dirichlet_dofs))
    >>> energy_release_rates(basis, u).shape
    (1,)
    """
    loads = Loads(body_force, traction, pressure, initial_strain)
    problem, tips = crack_problem(basis, u, loads, young, poisson, plane, thickness)
    factors = _stress_intensities(problem, tips, radius, return_error)
    warn_of_closed_tips(problem, factors, "the energy release rates")
    rates = [None if at_tip is None else _energy_release(problem, at_tip) for at_tip in factors]
    undefined = [tip for tip, rate in zip(tips, rates, strict=True) if rate is None]
    if undefined:
        where = format_places(undefined)
        warn(f"The crack at {where} ends on an interface, where G is 0 or infinite; use intensity_factors.")
    values, errors = _tabulated(problem, rates, "the energy release rates")
    return _returned(values[:, 0], errors[:, 0], return_error)


def t_stresses(
    basis: EnrichedBasis,
    u: Array,
    *,
    young: float | None = None,
    poisson: float | None = None,
    plane: Plane = "strain",
    pressure: Load = 0,
    body_force: Load = 0,
    traction: Load = 0,
    initial_strain: Load = 0,
    radius: float | None = None,
    return_error: bool = False,
    thickness: float = 1,
) -> Factors:
    """Compute the T-stress at each crack tip: the constant term of the normal stress along the crack.

    Parameters
    ----------
    basis, u, young, poisson, plane, pressure, body_force, traction, initial_strain, radius, return_error, thickness
        As in `stress_intensity_factors`.

    Returns
    -------
    factors : numpy.ndarray
        T for each tip. On an interface it is that of the material on the left, as you look ahead from the tip.
    errors : numpy.ndarray
        Only with `return_error`: an estimate of each one's absolute error.

    Warns
    -----
    EnrichmentWarning
        As `stress_intensity_factors` does. Also at a closed tip (K_I < 0), and at a tip where an interface crosses or
        turns. There the result is NaN.

    Examples
    --------
    >>> from skfem import ElementTriP1, ElementVector, MeshTri
    >>> from skfem_xfem import Crack, enrich, t_stresses
    >>> basis = enrich(MeshTri().refined(4), ElementVector(ElementTriP1()), cracks=[Crack((0, 0.5), (0.5, 0.5))])
    >>> t_stresses(basis, basis.project(lambda x: [x[0], 0]), young=3.0, poisson=0.0).round(3)
    array([3.])
    """
    loads = Loads(body_force, traction, pressure, initial_strain)
    problem, tips = crack_problem(basis, u, loads, young, poisson, plane, thickness)
    undefined = [tip for tip in tips if readouts.t_stress(problem.material.frozen(tip)) is None]
    if undefined:
        warn(
            f"The tip at {format_places(undefined)} has no constant stress, because an interface crosses or turns "
            "there. On a polygon that stands for a curve, put the tip within a facet."
        )
    readers = [readouts.t_stress, readouts.stress_intensities]
    stresses, factors = extract(problem, tips, readers, radius, with_errors=return_error)
    warn_of_closed_tips(problem, factors, "the T-stresses")
    values, errors = _tabulated(problem, stresses, "the T-stresses")
    return _returned(values[:, 0], errors[:, 0], return_error)


def _stress_intensities(
    problem: Problem, tips: list[Corner], radius: float | None, with_errors: bool
) -> list[Extracted | None]:
    (factors,) = extract(problem, tips, [readouts.stress_intensities], radius, with_errors=with_errors)
    return [with_error_of_contact(problem, at_tip) for at_tip in factors]


def _energy_release(problem: Problem, factors: Extracted) -> Extracted | None:
    """G = K · H K, and its error by the chain rule."""
    frozen = problem.material.frozen(factors.corner)
    if not readouts.has_square_root(frozen):
        return None
    half_slope = readouts.energy_matrix(frozen) @ factors.values
    rate = float(half_slope @ factors.values)
    error = float(2 * np.abs(half_slope) @ factors.errors)
    relative_error = min(2 * factors.relative_error, error / max(rate, TINY))
    return factors._replace(values=np.array([rate]), errors=np.array([error]), relative_error=relative_error)


def _tabulated(problem: Problem, results: Sequence[Extracted | None], name: str) -> tuple[Array, Array]:
    """Warn, and return the values and the errors, each of shape (point, 2). What is missing is NaN."""
    warn_of_results(problem, [result for result in results if result is not None], name)
    table = np.full((2, len(results), 2), np.nan)  # (value or error, point, factor)
    for number, result in enumerate(results):
        if result is None:
            continue
        if problem.body.sector(result.corner).is_half_tip:
            table[:, number] = 0  # half a tip has no sliding
        # A stress or an energy carries the form's weight. A scalar's coefficient does not.
        weight = problem.weight(result.corner.point) if problem.space.components > 1 else 1.0
        table[:, number, : len(result.values)] = np.array([result.values, result.errors]) / weight
    return table[0], table[1]


def _returned(values: Array, errors: Array, return_error: bool) -> Factors:
    return (values, errors) if return_error else values
