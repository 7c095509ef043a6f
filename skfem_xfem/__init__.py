"""XFEM for corners and cracks in scikit-fem, with fracture mechanics and optimal control. Start with `enrich`."""

from .assembly import assemble
from .basis.cell_basis import EnrichedBasis
from .basis.element import ElementEnriched
from .basis.enrich import enrich
from .contact.result import ContactResult
from .contact.solving import solve_contact
from .control.problem import ControlProblem
from .control.result import ControlResult
from .control.transient.problem import TransientControlProblem
from .control.transient.result import TransientControlResult
from .enrichment.user import EnrichmentFunction
from .errors import ConvergenceError
from .extraction.factors import energy_release_rates, intensity_factors, stress_intensity_factors, t_stresses
from .forms import reaction_diffusion, weighted_mass
from .geometry.corner import Corner
from .geometry.corners.finding import find_corners
from .geometry.crack import Crack
from .growth.advance import advance_cracks
from .meshfiles.reading import read_mesh
from .methods.cutoff import CutOff
from .methods.fixed_area import FixedArea
from .methods.heaviside import Heaviside
from .methods.stable import Stable
from .norms import error_norms, observed_orders
from .output.export import export_vtu
from .output.plots import plot_enrichment, plot_integration_cells, plot_solution
from .refinement import refine_mesh
from .solvers import solver_enriched
from .stress import stress_field
from .warning import EnrichmentWarning

__all__ = [
    "ContactResult",
    "ControlProblem",
    "ControlResult",
    "ConvergenceError",
    "Corner",
    "Crack",
    "CutOff",
    "ElementEnriched",
    "EnrichedBasis",
    "EnrichmentFunction",
    "EnrichmentWarning",
    "FixedArea",
    "Heaviside",
    "Stable",
    "TransientControlProblem",
    "TransientControlResult",
    "advance_cracks",
    "assemble",
    "energy_release_rates",
    "enrich",
    "error_norms",
    "export_vtu",
    "find_corners",
    "intensity_factors",
    "observed_orders",
    "plot_enrichment",
    "plot_integration_cells",
    "plot_solution",
    "reaction_diffusion",
    "read_mesh",
    "refine_mesh",
    "solve_contact",
    "solver_enriched",
    "stress_field",
    "stress_intensity_factors",
    "t_stresses",
    "weighted_mass",
]
