"""Quadrature on pieces and edges, packed into rows of equal length."""
