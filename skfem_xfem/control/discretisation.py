"""From the user's data to the optimality system."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, spmatrix
from skfem import BilinearForm, CellBasis, LinearForm

from ..arrays import Array
from ..basis.cell_basis import EnrichedBasis
from ..basis.conversion import as_enriched, region_of
from ..inputs import Data
from ..linalg.multigrid import MIN_SIZE, Layout
from ..space.coarsening import layout_of
from ..space.data import CellData, Datum
from ..space.matrices import load_vector, mass_matrix
from ..space.points import Points
from ..space.space import Space
from .law import Bounds
from .matrices import SystemMatrices
from .nonlinearity import Nonlinearity, Reaction
from .optimality import OptimalitySystem
from .places import Places, control_quadrature, tracking_of
from .state_bounds import StateBounds
from .state_equation import check_solvable, free_dofs, given_load, lifting_of, operator_matrix, warn_of_adjoint_modes
from .terms import PointRule
from .tracking import Tracking

PAIRED_MIN_SIZE = 3000  # unknowns; LU of both equations at once is dear, so multigrid takes over sooner
NEGATIVE_WEIGHTS = (3, 7)  # the orders at which scikit-fem's rules have some


class ControlData(NamedTuple):
    """The arguments of `ControlProblem`, but for the basis and α."""

    target: Data | CellData
    source: Data | CellData
    lower: Data | CellData
    upper: Data | CellData
    boundary: Data
    operator: BilinearForm | spmatrix | None
    places: Places
    sparsity: float
    load: LinearForm | Array | None
    nonlinearity: Reaction | None
    state_lower: Data | CellData
    state_upper: Data | CellData


def control_basis(given: CellBasis) -> EnrichedBasis:
    """The basis, with a rule that makes the masses exact. Its weights are positive, which keeps the problem convex."""
    basis = as_enriched(given)
    region = region_of(basis)
    if region.space.components > 1 or not region.is_whole:
        raise ValueError("ControlProblem takes a scalar basis on the whole mesh; for subdomains, use control_domain.")
    order = max(region.order, 2 * basis.elem.maxdeg)
    if order in NEGATIVE_WEIGHTS:
        order += 1
    return basis if order == region.order else basis.with_intorder(order)


def discretise(basis: EnrichedBasis, data: ControlData) -> OptimalitySystem:
    whole = region_of(basis)
    space = whole.space
    weight = whole.quadrature.weight
    everywhere = Points(space, whole.quadrature.rows.owner, whole.quadrature.rows.local, whole.quadrature.shapes)
    free = free_dofs(space)
    is_polynomial = free < space.lagrange.count

    source = Datum(data.source, "source", space)
    mass = mass_matrix(everywhere.shapes, space.count, weight)
    tracking = tracking_of(whole, everywhere, data.places, data.target)
    bounds = Bounds(data.lower, data.upper, space)
    quadrature = control_quadrature(whole, everywhere, data.places, bounds, source, mass)
    observation = mass if tracking.is_on_cells and data.places.observation_domain is None else tracking.mass()

    # The Dirichlet data move to the right-hand sides.
    lifting = lifting_of(data.boundary, space)
    operator = operator_matrix(data.operator, basis)
    warn_of_adjoint_modes(space)
    state_load = load_vector(everywhere.shapes, space.count, source(everywhere) * weight) - operator @ lifting
    if data.load is not None:
        state_load += given_load(data.load, basis, free)
    adjoint_load = observation @ lifting - tracking.load()

    nonlinearity = None
    first_unknowns = np.zeros((2, len(free)))
    first_reaction = csr_matrix((len(free), len(free)))
    if data.nonlinearity is not None:
        rule = PointRule(everywhere, weight, free, lifting)
        nonlinearity = Nonlinearity(data.nonlinearity, rule, abs(tracking.extreme_target()) or 1.0)
        first_unknowns[0, is_polynomial] = _first_level(space, lifting, tracking)
        first_reaction = nonlinearity.at(first_unknowns).derivatives(is_near_solution=False).reaction
    state_bounds = _state_bounds(data, everywhere, free, lifting)

    is_plain = tracking.is_on_cells and nonlinearity is None and state_bounds is None
    free_mass = mass[free][:, free]
    matrices = SystemMatrices(
        operator=operator[free][:, free],
        observation=free_mass if observation is mass else observation[free][:, free],
        mass=free_mass,
        constant=1.0 * is_polynomial,
        layout=_layout(space, free, is_plain=is_plain),
    )
    check_solvable(matrices.operator + first_reaction if first_reaction.nnz else matrices.operator, is_polynomial)
    tracking.warn_if_fixed(matrices.observation)
    return OptimalitySystem(
        matrices=matrices,
        quadrature=quadrature,
        tracking=tracking,
        sparsity=data.sparsity,
        free=free,
        lifting=lifting,
        state_load=state_load[free],
        adjoint_load=adjoint_load[free],
        nonlinearity=nonlinearity,
        state_bounds=state_bounds,
        first_unknowns=first_unknowns,
        first_reaction=first_reaction,
    )


def _first_level(space: Space, lifting: Array, tracking: Tracking) -> float:
    """The constant state from which Newton starts. Zero would not do: d may be undefined or flat there."""
    fixed_nodes = space.lagrange.dofs_on(space.cut.dirichlet_edges)
    return float(lifting[fixed_nodes].mean()) if len(fixed_nodes) else tracking.extreme_target() or 1.0


def _state_bounds(data: ControlData, everywhere: Points, free: Array, lifting: Array) -> StateBounds | None:
    has_lower = not isinstance(data.state_lower, float) or data.state_lower != -np.inf
    has_upper = not isinstance(data.state_upper, float) or data.state_upper != np.inf
    if not (has_lower or has_upper):
        return None
    bounds = Bounds(data.state_lower, data.state_upper, everywhere.space, on_state=True)
    return StateBounds(bounds, everywhere, free, lifting)


def _layout(space: Space, free: Array, *, is_plain: bool) -> Layout | None:
    """What multigrid needs, if the system is large enough for it. That of a plain problem needs none for P1."""
    if is_plain:
        return layout_of(space, free) if space.degree > 1 and len(free) >= MIN_SIZE else None
    layout = layout_of(space, free) if len(free) >= PAIRED_MIN_SIZE else None
    # Paired multigrid would not see an error along the cut-off's χS less its interpolant.
    return None if layout is None or layout.is_nearly_dependent else layout
