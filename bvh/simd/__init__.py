"""The language that kernels are written in: lanes, pointers, vectors, and their compilation."""
