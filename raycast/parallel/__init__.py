"""Tiles, schedules and workers. This package knows a task, but not what its tiles compute."""
