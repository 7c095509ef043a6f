"""Optimal control of the heat equation."""
