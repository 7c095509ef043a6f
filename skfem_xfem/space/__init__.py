"""The function space on a cut mesh: polynomials, and blocks of further functions. It knows no scikit-fem basis."""
