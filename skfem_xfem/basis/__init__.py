"""The enriched element, its space on a mesh, and the bases that scikit-fem's forms take."""
