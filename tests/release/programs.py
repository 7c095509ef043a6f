"""Run a release's own programs, and collect the numbers that they leave.

With a release installed, ``python -m tests.release.programs 0_2_0`` records its answers. Before you commit them,
delete those that a better method would change, such as an estimate of an error or a factor that should be zero.
"""

import json
import logging
import os
import re
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve().parent
# The arguments of each case's main, where the defaults take long.
CASES = {
    "0_2_0": {
        "adaptive": [600],
        "bonded_joint": [(4, 8)],
        "compact_tension": [],
        "cracked_strip": [],
        "fatigue": [3],
        "heat_equation": [21, 10],
        "heaters": [],
        "inner_crack": [],
        "kellogg": [(8, 16)],
        "l_shape_eigenvalue": [],
        "motz": [],
        "well_logarithm": [],
    }
}


def manual_pages(release):
    """The code blocks by page."""
    _, *pages = (HERE / f"manual_{release}.md").read_text(encoding="utf-8").split("\n## ")
    return {page.split()[0]: re.findall(r"```python\n(.*?)```", page, re.DOTALL) for page in pages}


def run_page(blocks):
    """The largest magnitude in each variable that holds floats, and each control problem's cost."""
    variables = {}
    try:
        for block in blocks:
            exec(block, variables)
    finally:
        logging.getLogger("skfem_xfem").setLevel(logging.NOTSET)
    values = {name: getattr(value, "cost", value) for name, value in variables.items()}
    arrays = {name: np.asarray(value) for name, value in values.items() if isinstance(value, (float, np.ndarray))}
    return {name: float(np.abs(array).max()) for name, array in arrays.items() if array.dtype == float and array.size}


def run_case(release, name):
    """The numbers that the case returns: its errors against a reference, or its factors."""
    module = import_module(f"{__package__}.cases_{release}.{name}")
    result = module.place_heaters(16).cost if name == "heaters" else module.main(*CASES[release][name])
    return np.concatenate([np.ravel(part) for part in (result if isinstance(result, list) else [result])]).tolist()


if __name__ == "__main__":
    release = sys.argv[1]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        answers = {
            "manual": {page: run_page(blocks) for page, blocks in manual_pages(release).items()},
            "cases": {name: run_case(release, name) for name in CASES.get(release, {})},
        }
    (HERE / f"answers_{release}.json").write_text(json.dumps(answers, indent=1) + "\n")
