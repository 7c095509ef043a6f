"""The function space on a cut mesh. It knows nothing of scikit-fem's bases."""
