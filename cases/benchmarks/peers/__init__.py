"""The benchmarks in other packages. Each script runs in its own process and prints JSON."""
