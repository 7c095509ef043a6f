import numpy as np
import pytest
from scipy.sparse import bmat, csr_matrix
from skfem import BilinearForm, ElementTriP1, ElementTriP2
from skfem.helpers import dot

from cases.meshes import l_shape
from skfem_xfem import enrich, weighted_mass
from skfem_xfem.basis.conversion import region_of
from skfem_xfem.linalg.paired import Masses, Operators, PairedMatrix, PairedMultigrid
from skfem_xfem.space.coarsening import layout_of


@pytest.mark.parametrize("element", [ElementTriP1, ElementTriP2])
@pytest.mark.parametrize("strength", [0, 1e2, 1e4])
def test_a_cycle_contracts_however_strong_the_masses_are(element, strength):
    basis = enrich(l_shape(32 // element.maxdeg), element())
    space = region_of(basis).space
    free = basis.complement_dofs(basis.dirichlet_dofs)

    def on_free(form):
        return csr_matrix(form.assemble(basis)[free][:, free])

    operator = on_free(BilinearForm(lambda u, v, w: dot(u.grad, v.grad) + 3 * u.grad[0] * v))
    masses = Masses(*(on_free(weighted_mass(c)) for c in (2, strength, lambda x: strength * (1 + (x[0] < -0.5)))))
    matrix = PairedMatrix(Operators(operator, operator.T.tocsr()), masses)
    whole = bmat([[operator + masses.reaction, masses.upper], [-masses.lower, operator.T + masses.reaction]])
    exact = np.random.default_rng(0).normal(size=(2, len(free)))
    b = (whole @ exact.ravel()).reshape(2, -1).T.ravel()
    np.testing.assert_allclose(matrix @ exact.T.ravel(), b, atol=1e-10)
    np.testing.assert_allclose(matrix.factorised()(b), exact.T.ravel(), atol=1e-8)

    cycle = PairedMultigrid(operator, layout_of(space, free), 1.0 * (free < space.lagrange.count)).v_cycle(
        matrix, masses
    )
    x = np.zeros(len(b))
    for _ in range(10):
        x += cycle(b - matrix @ x)
    assert np.linalg.norm(b - matrix @ x) < 0.5**10 * np.linalg.norm(b)
