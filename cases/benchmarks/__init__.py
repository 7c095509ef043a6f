"""Timings beside other solvers, each in one run on one machine."""
