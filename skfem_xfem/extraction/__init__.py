"""Coefficients of the singular functions in a solution, checked against it and with an estimate of their error.

Read `factors.py` (the public calls), then `extract.py` (the steps), `readouts.py` and `reciprocity.py` (the formula).
"""
