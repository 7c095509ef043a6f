"""The least error to expect beside a feature that is no larger than the cells.

Elements of one degree more do not see such a feature either, so solving for the error underrates it.
"""

from ...enrichment.points.limits import passing_interface
from ...geometry.corners.sectors import Sector
from ..statement.problem import Problem

SEEN = 2.5  # cell diameters, from which a feature is resolved


def least_relative_error(problem: Problem, sector: Sector) -> float:
    degree = problem.space.degree
    by_boundary = _error_beside(sector.reach / sector.cell_size, degree)
    # An interface acts like a boundary, weakened by the contrast of its materials.
    cells, contrast = passing_interface(sector, problem.material.operator, SEEN)
    return max(by_boundary, contrast * min(_error_beside(cells, degree), 1.0))


def _error_beside(cells: float, degree: int) -> float:
    """For a boundary so many cells away. Fitted to the seeds under 400 of ``cases.benchmarks.estimates``."""
    if cells > SEEN:
        return 0.0
    return 0.045 / cells**2 if degree == 1 else 0.01 / cells**3
