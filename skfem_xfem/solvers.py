"""The solver for the positive definite and the saddle-point systems of enriched bases."""

import logging

import numpy as np
from scipy.sparse import csr_matrix
from skfem import CellBasis

from .arrays import Array, mask_of
from .basis.cell_basis import EnrichedBasis
from .basis.conversion import fields_of, region_of
from .basis.dofs import FixedDofs, dof_numbers
from .basis.mixed import MixedBasis
from .linalg.direct import SOLVED, Solver, solve_direct
from .linalg.krylov import Attempt, conjugate_gradients
from .linalg.multigrid import MIN_SIZE, Layout, suits_multigrid, v_cycle
from .linalg.saddle import is_saddle, solve_saddle
from .linalg.scaling import as_double, is_balanced, is_symmetric, unit_diagonal_scale
from .space.coarsening import layout_of
from .space.enclosures import solve_with_zero_means

logger = logging.getLogger(__name__)

MOST_RESTARTS = 4  # of conjugate gradients on the true residual
SLACK_ON_RTOL = 10  # the checks of a solution allow this many times `rtol`, and at least the two floors below
RESIDUAL_FLOOR = 1e-6  # a true residual above it shows a singular system
ERROR_FLOOR = 1e-9  # round-off may keep the error at this


def solver_enriched(basis: CellBasis | None = None, D: FixedDofs | None = None, *, rtol: float = 1e-10) -> Solver:
    """Make a fast solver for symmetric positive definite or saddle-point systems, to pass to ``skfem.solve``.

    It splits off the dense rows of global functions. Large systems then get conjugate gradients with algebraic
    multigrid. Small ones, and any on which multigrid turns out slow, get a sparse factorisation. The choice and the
    number of steps are logged to ``skfem_xfem.solvers`` at level INFO.

    A saddle-point system is always factorised, and need not be symmetric. If it leaves the pressure's constant free,
    and the solver has its Taylor–Hood `basis`, the pressure gets the mean zero.

    Parameters
    ----------
    basis
        The basis of the system. Without it, only scalar fields of degree 1 get multigrid.
    D
        The DOFs that were condensed, unless they are the basis's ``dirichlet_dofs``; or those given to ``constrain``.
    rtol
        The relative residual at which conjugate gradients stop. The relative error must be about as small.

    Returns
    -------
    callable
        ``solver(A, b)``. It raises ``numpy.linalg.LinAlgError`` if the system is singular.

    Warns
    -----
    EnrichmentWarning
        When it solves a system that is singular but for a few very stiff rows, or an enclosed flow whose boundary data
        do not balance.

    Examples
    --------
    >>> from skfem import MeshTri, condense, solve
    >>> from skfem.models.poisson import laplace, unit_load
    >>> from skfem_xfem import enrich, solver_enriched
    >>> basis = enrich(MeshTri.init_lshaped().refined(5))
    >>> A = laplace.assemble(basis)
    >>> b = unit_load.assemble(basis)
    >>> y = solve(*condense(A, b, D=basis.dirichlet_dofs), solver=solver_enriched(basis=basis))
    >>> print(f"{b @ y:.3f}")
    0.214
    """
    if not 0 < rtol < 1:
        raise ValueError(f"rtol must be between 0 and 1, not {rtol}.")
    if basis is None and D is not None:
        raise ValueError("D numbers the DOFs of a basis; pass basis= too.")
    if basis is not None and not isinstance(basis, CellBasis):
        raise TypeError(f"basis must be the basis of the system, not {type(basis).__name__}; give rtol by its name.")

    def solver(matrix: csr_matrix, b: Array) -> Array:
        given = csr_matrix(matrix)
        _check_system(given, b)
        matrix = as_double(given)
        b = np.asarray(b, dtype=complex if np.iscomplexobj(b) else float)
        if isinstance(basis, MixedBasis):
            _, pressure = fields_of(basis)
            row_of_dof = np.full(basis.N, -1)
            row_of_dof[_free_dofs(basis, D, len(b))] = np.arange(len(b))
            return solve_with_zero_means(matrix, b, pressure.region, row_of_dof[pressure.dofs])
        is_constraint = matrix.diagonal() <= 0
        if is_saddle(matrix, is_constraint):
            return solve_saddle(matrix, b, is_constraint)
        _check_definite(given)
        layout = None if basis is None else _layout(basis, _free_dofs(basis, D, matrix.shape[0]))
        if np.isrealobj(b) and (layout is not None or suits_multigrid(matrix)):
            x, steps = _by_multigrid(matrix, b, layout, rtol)
            if x is not None:
                logger.info("Multigrid converged in %d steps.", steps)
                return x
            logger.info("Multigrid did not converge in %d steps; factorising instead.", steps)
        return solve_direct(matrix, b)

    return solver


def _free_dofs(basis: CellBasis, fixed: FixedDofs | None, size: int) -> Array:
    """The DOFs of a system with `size` unknowns."""
    if size == basis.N:
        return np.arange(size)
    if isinstance(basis, EnrichedBasis):
        numbers = dof_numbers(fixed, basis.N)
        as_constrained = basis.dofs.constraints.with_pins(numbers).kept
        if len(as_constrained) == size:
            return as_constrained
    else:
        numbers = dof_numbers(basis.get_dofs() if fixed is None else fixed, basis.N)
    as_condensed = np.flatnonzero(~mask_of(numbers, basis.N))
    if len(as_condensed) != size:
        raise ValueError(
            f"The system has {size} unknowns, which are not the basis's DOFs less those that are fixed. "
            "Pass the same D to solver_enriched as to condense or constrain."
        )
    return as_condensed


def _layout(basis: CellBasis, free: Array) -> Layout | None:
    """None where multigrid is of no use, or can only go by the matrix."""
    if len(free) < MIN_SIZE:
        return None
    try:
        space = region_of(basis).space
    except TypeError:  # a stock basis of some other element
        return None
    return layout_of(space, free)


def _by_multigrid(matrix: csr_matrix, b: Array, layout: Layout | None, rtol: float) -> Attempt:
    """Stop when the residual is small, and so is the error that a cycle makes of it.

    Stiff rows, such as those of a penalty, dominate the first test. The second does not depend on the rows' scale.
    """
    scale = unit_diagonal_scale(matrix)  # so that the residual counts a sliver's DOF like any other
    cycle = v_cycle(matrix, layout)
    telling = slice(None) if layout is None else ~layout.is_hard  # on slivers, large coefficients may cancel
    allowed = SLACK_ON_RTOL * rtol
    x = np.zeros(len(b))
    residual = b
    steps = 0
    for _ in range(MOST_RESTARTS):
        correction, more_steps = conjugate_gradients(matrix, residual, cycle, scale, rtol)
        steps += more_steps
        if correction is None:
            break
        x += correction
        residual = b - matrix @ x
        if not np.linalg.norm(scale * residual) <= max(RESIDUAL_FLOOR, allowed) * np.linalg.norm(scale * b):
            break
        error = np.linalg.norm(cycle(residual)[telling])
        if error <= max(ERROR_FLOOR, allowed) * np.linalg.norm(x[telling]):
            is_solution = is_balanced(matrix, residual, b, max(SOLVED, allowed))
            return Attempt(x if is_solution else None, steps)
    return Attempt(None, steps)


def _check_system(matrix: csr_matrix, b: Array) -> None:
    if np.iscomplexobj(matrix.data):
        raise ValueError("solver_enriched() takes no complex matrix; leave out solver= for scikit-fem's default.")
    if np.shape(b) != matrix.shape[:1] or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"solver_enriched() solves A x = b for a square A and one vector b, not shapes {matrix.shape} and "
            f"{np.shape(b)}. For an eigenproblem, leave out solver=."
        )
    if not (np.isfinite(matrix.data).all() and np.isfinite(b).all()):
        raise ValueError("The system holds NaN or infinite entries; check the data in the forms.")


def _check_definite(matrix: csr_matrix) -> None:
    if not is_symmetric(matrix) or (matrix.diagonal() <= 0).any():
        raise ValueError(
            "solver_enriched() needs a symmetric positive definite matrix, or a Taylor–Hood basis. Use condense, not "
            "enforce; for another unsymmetric or indefinite form, use scikit-fem's default solver."
        )
