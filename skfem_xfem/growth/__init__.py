"""Grow cracks step by step, on a mesh that stays as it is."""
