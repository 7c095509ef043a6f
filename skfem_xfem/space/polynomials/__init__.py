"""The Lagrange polynomials on the hosts of each kind of cell."""
