"""From the user's data to the system that Newton's method solves."""

from typing import NamedTuple

from scipy.sparse import spmatrix
from skfem import BilinearForm, LinearForm

from ...arrays import Array
from ...basis.cell_basis import EnrichedBasis
from ...basis.conversion import region_of
from ...space.points import Points
from ..law import Bounds
from ..optimality import resolved_alpha_of
from ..places import Places, control_quadrature, tracking_of
from ..quadrature.base import Rule
from ..state_equation import free_dofs, given_load, operator_matrix, warn_of_adjoint_modes
from .controls import ControlInTime, DataOfControl
from .data import TimeData, TimeDatum
from .grid import TimeGrid
from .heat import HeatEquation
from .memory import check_memory
from .misfit import MisfitInTime, Targets
from .newton import TransientSystem
from .result import View


class TransientData(NamedTuple):
    """The arguments of `TransientControlProblem`, but for the basis and α."""

    times: Array
    target: TimeData | None
    final_target: TimeData | None
    final_weight: float
    initial: TimeData
    lower: TimeData
    upper: TimeData
    source: TimeData
    boundary: TimeData
    capacity: TimeData
    operator: BilinearForm | spmatrix | None
    load: LinearForm | Array | None
    sparsity: float
    places: Places


class Discretisation(NamedTuple):
    system: TransientSystem
    initial_state: Array
    view: View


def discretise(basis: EnrichedBasis, data: TransientData) -> Discretisation:
    check_memory(int(basis.N), len(data.times) - 1)
    whole = region_of(basis)
    space = whole.space
    quadrature = whole.quadrature
    everywhere = Points(space, quadrature.rows.owner, quadrature.rows.local, quadrature.shapes, quadrature.x)
    free = free_dofs(space)
    grid = TimeGrid(data.times)
    first_time = float(grid.points[0, 0])

    def in_time(value: TimeData, name: str) -> TimeDatum:
        return TimeDatum(value, name, space, data.times)

    source = in_time(data.source, "source")
    lower = in_time(data.lower, "lower")
    upper = in_time(data.upper, "upper")
    bounds = Bounds(lower.at(first_time), upper.at(first_time), space)
    of_control = control_quadrature(whole, everywhere, data.places, bounds, source.datum_at(first_time), mass=None)
    data_of_control = DataOfControl(of_control, lower, upper, source, data.sparsity)
    tracking = tracking_of(whole, everywhere, data.places, target=0)
    targets = Targets(
        running=None if data.target is None else in_time(data.target, "target"),
        final=None
        if data.final_target is None
        else in_time(data.final_target, "final_target").datum_at(data.times[-1]),
        final_weight=data.final_weight,
    )

    operator = operator_matrix(data.operator, basis)
    warn_of_adjoint_modes(space)
    heat = HeatEquation(Rule(everywhere, quadrature.weight), grid, operator, in_time(data.capacity, "capacity"), free)
    initial_state = heat.initial_state(in_time(data.initial, "initial").datum_at(data.times[0]))
    load = 0.0 if data.load is None else given_load(data.load, basis, free)
    uncontrolled = heat.uncontrolled_states(initial_state, source, load, in_time(data.boundary, "boundary"))

    system = TransientSystem(
        stepper=heat.stepper,
        misfit=MisfitInTime(tracking, grid, targets, uncontrolled, free),
        control=ControlInTime(data_of_control, grid, free, resolved_alpha_of(of_control, operator)),
    )
    return Discretisation(system, initial_state, View(grid, free, data_of_control, tracking))
