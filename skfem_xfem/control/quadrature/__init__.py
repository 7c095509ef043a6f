"""Integrals of the control, by rules that follow the kinks where it meets its bounds."""
