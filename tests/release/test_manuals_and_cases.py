"""Each release's manual and cases still run, without a warning, and give the answers that the release gave."""

import json

import pytest

from . import programs
from .cases_0_2_0.paper import __main__ as paper

ANSWERS = {path.stem[len("answers_") :]: json.loads(path.read_text()) for path in programs.HERE.glob("answers_*.json")}


def all_of(kind):
    return [(release, name) for release in sorted(ANSWERS) for name in ANSWERS[release][kind]]


@pytest.mark.parametrize(("release", "page"), all_of("manual"))
def test_the_manual(release, page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = programs.run_page(programs.manual_pages(release)[page])
    recorded = ANSWERS[release]["manual"][page]
    # A thousandth is under the discretisation error of these programs, so that a better space would still pass.
    assert {name: found[name] for name in recorded} == pytest.approx(recorded, rel=1e-3)


@pytest.mark.parametrize(("release", "name"), all_of("cases"))
def test_the_cases(release, name):
    assert programs.run_case(release, name) == pytest.approx(ANSWERS[release]["cases"][name], rel=1e-2, abs=1e-9)


def test_the_papers_command(tmp_path, capsys):
    paper.main(["--example", "6.2", "--method", "cutoff", "--sizes", "19", "39", "--output", str(tmp_path)])
    assert "5.263e-02   0.9" in capsys.readouterr().out
