"""Reference values, each with its source.

L is (−1, 1)² without [0, 1] × [−1, 0], and Q is (−1, 1)². An *energy* is ∫ f y. The *tilted load* is 1 + 4x₂ − 3x₁.
Unless stated, y = 0 on the outer boundary, crack faces are natural, and elasticity is plane strain with E = 1, ν = 0.3.

*Graded* means stock P4 elements on fitted meshes graded down to 10⁻⁶ at each singular point, with the digits on which
two such meshes agree. *Dislocations* means an integral equation for the infinite plate. Neither uses this package.
"""

from math import pi, sqrt

L_DIRICHLET_EIGENVALUE = 9.639723844021941  # Trefethen and Betcke give 9.6397238440219
L_NEUMANN_EIGENVALUE = 1.475621824  # the first that is not zero; Dauge's benchmark
SLIT_DIRICHLET_EIGENVALUE = 8.3713297112  # Q slit along [0, 1] × {0}; published, and 8.37133 when graded
SLIT_NEUMANN_EIGENVALUE = 1.034074  # graded

L_ENERGY = 0.2140758  # −Δy = 1; graded
BENT_L_ENERGY = 0.20248573  # the same on the image of L under (x₁ + x₂²/4, x₂ + x₁²/4); graded
ANISOTROPIC_L_ENERGY = 0.05262367  # conductivity [[10, 3], [3, 1.5]] and a unit load; graded
FOUR_MATERIALS_ENERGY = 0.746023  # Q with conductivities 10, 2, 20, 1 by quadrant, tilted load; graded
ELASTIC_L_ENERGY = 22.84006  # clamped on x₂ = −1, free elsewhere, body force (0, −1); graded
STOKES_L_ENERGY = 0.01023332  # −Δu + ∇p = (x₂² + x₁, 1 + 2x₁), with no slip all round; graded
Y_CRACK_ENERGY = 2.472652  # Q, tilted load; graded
ARCHED_CRACK_ENERGY = {"neumann": 2.120533, "dirichlet": 1.211212}  # x₂ = 0.4 (1 − x₁²), tilted load; graded

CYCLING_COST = 0.781168  # L, target 1 + x₁x₂, α = 10⁻³, 0 ≤ u ≤ 12; graded
SPARSE_COST = 0.855427  # L, target sin 3x₁ + x₂, α = 10⁻³, sparsity 5 · 10⁻³, −10 ≤ u ≤ 12; graded
BOUNDARY_CONTROL_COST = 1.2202226  # the same target, α = 0.1, −0.3 ≤ u ≤ 0.5 on the sides at the origin; graded
SEMILINEAR_COST = 0.9066666  # L, −Δy + 10y³ = u, target 1 + x₁x₂, α = 10⁻³, 0 ≤ u ≤ 20; graded
STATE_BOUNDED_COST = 0.98526  # the same target and α, with −Δy = u and y ≤ 0.6; graded, to 2 · 10⁻⁵
HEAT_COST = 0.387561  # L, 0 < t < 1, target (1 + x₁x₂) sin πt, α = 10⁻³, 0 ≤ u ≤ 12; graded, and extrapolated in time

# The strip 1 × 6 in unit tension. K is from hp-FEM, and within 0.1% of Tada's formula; the others are graded.
EDGE_CRACK_K = 2.8245789 * sqrt(pi / 2)  # of depth 0.5
EDGE_CRACK_T = -0.422
NOTCH_FACTORS = {0: 2.111, 60: 2.223, 90: 2.472, 120: 3.017}  # of depth 0.4, by opening in degrees

# A crack of length 2 between E = 10 and E = 1 under unit pressure; Rice's closed form.
INTERFACE_EPSILON = 0.075812
INTERFACE_G = 1.5206

# K / (σ√(πc)), by dislocations.
Y_CRACK_FACTORS = [[1.0435, 0], [0.4948, 0.5059], [0.4948, -0.5059]]  # stem and branches at ±45°, all of one length
STAR_FACTOR = 0.9415  # three equal arms, equal tension both ways
CROSS_FACTOR = 0.8635  # equal arms, equal tension both ways
# A crack of length 1 at 45° under tension along x₂, after ten steps of 0.05 at both tips; by dislocations.
GROWN_TIP = (0.850, 0.296)
GROWN_K = 1.670
