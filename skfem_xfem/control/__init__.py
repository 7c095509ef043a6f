"""Box-constrained optimal control by variational discretisation and semi-smooth Newton."""
