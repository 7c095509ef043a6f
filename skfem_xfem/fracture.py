"""Stress intensity factors by the interaction integral."""

from math import pi, sqrt
from typing import Any, Literal

import numpy as np

from .arrays import Array, as_coefficients, format_point, sample
from .basis.cell_basis import EnrichedBasis, region_of
from .geometry.corner import direction, is_tip
from .geometry.sectors import UNRESOLVED
from .geometry.triangles import norm
from .integration.rings import Ring, RingPoints
from .space.space import Space
from .warning import places, warn

RESOLVED = 2.5  # cell diameters across the ring's radius


def stress_intensity_factors(
    basis: EnrichedBasis,
    u: Array,
    *,
    young: float,
    poisson: float,
    plane: Literal["strain", "stress"] = "strain",
    pressure: Any = 0,
    body_force: Any = 0,
) -> Array:
    """A row (K_I, K_II) for each crack tip, in the order of ``basis.singularities``.

    K_II is positive where the shear stress ahead of the tip is, in axes whose first points ahead of the tip and
    whose second is a quarter turn anticlockwise from it. The material must be uniform and isotropic around the tip.

    Parameters
    ----------
    basis
        An enriched vector basis.
    u
        The displacement's coefficients.
    young, poisson
        Young's modulus and Poisson's ratio.
    plane
        ``"strain"`` or ``"stress"``, as in the form that you solved.
    pressure
        The pressure that you applied to the crack's faces, positive where it opens them: a number or a function.
    body_force
        The force per area that you applied: a pair, or a function of ``x`` that returns one.

    Examples
    --------
    >>> from skfem import ElementTriP1, ElementVector, MeshTri, condense, solve
    >>> from skfem.models.elasticity import lame_parameters, linear_elasticity
    >>> from skfem_xfem import Crack, enrich, stress_intensity_factors
    >>> basis = enrich(MeshTri().refined(4), ElementVector(ElementTriP1()), cracks=[Crack((0, 0.5), (0.5, 0.5))])
    >>> A = linear_elasticity(*lame_parameters(1.0, 0.3)).assemble(basis)
    >>> stretch = basis.boundary_values(lambda x: [0, x[1]])
    >>> u = solve(*condense(A, x=stretch, D=basis.dirichlet_dofs))
    >>> stress_intensity_factors(basis, u, young=1.0, poisson=0.3).shape
    (1, 2)
    """
    if not isinstance(basis, EnrichedBasis) or region_of(basis).space.components != 2:
        raise TypeError("stress_intensity_factors takes a basis from enrich(mesh, ElementVector(...)).")
    if plane not in ("strain", "stress"):
        raise ValueError(f"plane must be 'strain' or 'stress', not {plane!r}.")
    if not (0 < young < np.inf and -1 < poisson < 0.5):
        raise ValueError(f"young must be positive and poisson in (-1, 0.5); got {young} and {poisson}.")
    space = region_of(basis).space
    displacement = space.numbering.by_component(as_coefficients(u, basis.N, "u"))
    tips = space.corners or [corner for corner in space.body.sides.laplace_corners() if is_tip(corner)]
    for tip in tips:
        if any(tip.dirichlet):
            raise ValueError(
                f"The faces at the tip {format_point(tip.point)} are Dirichlet, so it has no stress intensity "
                "factors. On a slit mesh, name the fixed facets in enrich(..., dirichlet=)."
            )
    rings = [Ring(space.body.sector(tip), space.degree) for tip in tips]
    coarse = [ring.corner for ring in rings if ring.cells_across < RESOLVED]
    if coarse:
        warn(f"The mesh is too coarse for accurate stress intensity factors at {places(coarse)}; refine it there.")
    kappa = 3 - 4 * poisson if plane == "strain" else (3 - poisson) / (1 + poisson)
    shear = young / (2 * (1 + poisson))
    factors = [_factors(space, ring, displacement, shear, kappa, pressure, body_force) for ring in rings]
    return np.reshape(factors, (-1, 2))


def _factors(space: Space, ring: Ring, u: Array, shear: float, kappa: float, pressure: Any, force: Any) -> Array:
    if ring.cells_across < UNRESOLVED:
        return np.full(2, np.nan)
    tip, area = ring.corner, ring.area()
    ahead = direction(tip.start + pi)
    frame = np.array([ahead, [-ahead[1], ahead[0]]])

    def stress(gradient: Array) -> Array:
        volumetric = (3 - kappa) / (kappa - 1) * (gradient[0, 0] + gradient[1, 1])
        return shear * (gradient + gradient.swapaxes(0, 1) + np.eye(2)[:, :, None, None] * volumetric)

    gradient = space.shapes(area.rows.owner, area.rows.local).combine(u)[:, 1:]
    gradient = np.einsum("ia,jb,ab...->ij...", frame, frame, gradient, optimize=True)
    slope, sigma = np.tensordot(frame, area.step_gradient, 1), stress(gradient)
    force = np.tensordot(frame, sample(force, area.x, "body_force", (2,)), 1)
    faces = [(sign, ring.side(second)) for sign, second in ((-1, False), (1, True))]

    integrals = []
    for mode in (1, -1j):
        auxiliary = _tip_field_gradient(area, mode, shear, kappa)
        flux = np.einsum("ij...,i...->j...", sigma, auxiliary[:, 0])
        flux += np.einsum("ij...,i...->j...", stress(auxiliary), gradient[:, 0])
        flux[0] -= np.sum(sigma * auxiliary, axis=(0, 1))
        integral = np.sum((flux * slope - force * auxiliary[:, 0] * area.step) * area.rows.weight)
        for sign, face in faces:
            traction = sign * sample(pressure, face.x, "pressure")
            integral -= np.sum(
                traction * _tip_field_gradient(face, mode, shear, kappa)[1, 0] * face.step * face.rows.weight
            )
        integrals.append(integral)
    return 4 * shear / (kappa + 1) * np.array(integrals)


def _tip_field_gradient(points: RingPoints, intensity: complex, shear: float, kappa: float) -> Array:
    """∂uᵢ/∂xⱼ, in the tip's axes, of the field with K_I − i K_II = `intensity`.

    From 2μ(u₁ + iu₂) = κφ − z conj(φ') − conj(ψ), with φ = A√z and ψ = (conj(A) − A/2)√z.
    """
    amplitude, theta = intensity / sqrt(2 * pi), points.theta - pi
    derivative = np.exp(-0.5j * theta) / (2 * np.sqrt(norm(points.offset)))
    phi, psi = amplitude * derivative, (np.conj(amplitude) - amplitude / 2) * derivative
    along, across = kappa * phi - np.conj(phi), np.exp(2j * theta) * np.conj(phi) / 2 - np.conj(psi)
    columns = np.array([along + across, 1j * (along - across)]) / (2 * shear)
    return np.array([columns.real, columns.imag])
