"""The singular points of a problem, and the functions S for each. `methods` puts those into a space."""
