"""Box-constrained and sparse optimal control by variational discretisation and semi-smooth Newton."""
