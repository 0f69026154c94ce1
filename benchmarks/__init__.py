"""Benchmarks. Each prints its figures beside a peer or a baseline from the same run."""
