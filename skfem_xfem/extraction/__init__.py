"""Coefficients of the singular functions in a solution, checked against it and with an estimate of their error."""
