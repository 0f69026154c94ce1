"""Choosing a reader."""
