"""The problem as the caller states it: its material, its loads, and the checks on both."""
