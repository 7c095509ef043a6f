from pathlib import Path

import numpy as np
import pytest

from cases.paper import __main__ as command
from cases.paper.examples import EXAMPLES
from cases.paper.published import PUBLISHED
from cases.paper.study import run

# True relative errors from an independent implementation.
REFERENCE = np.genfromtxt(Path(__file__).parents[1] / "data/reference_errors.csv", str, delimiter=",", skip_header=1)


@pytest.mark.parametrize(("name", "method"), [key for key in PUBLISHED if key[0] != "6.3"])
def test_crack_examples(name, method):
    study = run(EXAMPLES[name], method)
    reference = REFERENCE[(REFERENCE[:, 0] == name) & (REFERENCE[:, 1] == method), 3:].astype(float)
    np.testing.assert_allclose(study.errors, reference, rtol=0.03)
    assert study.steps.max() <= (1 if name == "6.1" else 5)
    if method == "p1":
        np.testing.assert_allclose(study.orders[-1, :2], [0.5, 1], atol=0.1)
        ratios = np.array(list(PUBLISHED[name, method].values())) / study.errors[:, :4]
        assert (ratios.max(axis=0) / ratios.min(axis=0)).max() < 1.02
    else:
        np.testing.assert_allclose(study.orders[-1], [1, 2, 1, 2, 2], atol=0.1)


@pytest.mark.parametrize("method", ["cutoff", "fixed_area"])
def test_corner_example(method):
    study = run(EXAMPLES["6.3"], method, [4, 8, 12, 16, 32])
    np.testing.assert_allclose(study.orders[-1], [0.5, 1, 0.5, 1, 1], atol=0.06)
    # From a separate implementation, on a mesh of rings with 613 nodes.
    assert study.errors[3, 0] == pytest.approx({"cutoff": 0.072, "fixed_area": 0.055}[method], rel=0.02)
    assert study.steps.max() <= 5
    history = EXAMPLES["6.3"].solve(method, 8).history
    assert history[-1].active_fraction > 0.1
    assert {step.length for step in history} == {1}


@pytest.mark.parametrize(("name", "size"), [("6.1", 201), ("6.2", 201), ("6.3", 110)])
def test_few_steps_with_multigrid_too(name, size):
    result = EXAMPLES[name].solve("cutoff", size)
    assert result.basis.N > 25_000
    assert result.iterations <= (1 if name == "6.1" else 5)


def test_command(tmp_path, capsys):
    command.main(["--example", "6.2", "--method", "cutoff", "--sizes", "19", "39", "--output", str(tmp_path)])
    printed = capsys.readouterr()
    assert "5.263e-02   0.9" in printed.out
    assert "0.1089        2.07" in printed.out
    assert "size 39" in printed.err
    assert len(list(tmp_path.glob("*.png"))) == 3
