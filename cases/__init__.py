"""Worked problems, the paper's examples and the benchmarks. Run them with ``python -m cases.<name>``."""
