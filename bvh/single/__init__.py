"""Watertight queries for rays that are not on a grid."""
