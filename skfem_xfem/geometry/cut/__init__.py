"""The mesh cut open along its cracks, with its outline and the conditions on it."""
