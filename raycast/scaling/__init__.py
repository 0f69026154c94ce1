"""Scaling experiments: measuring a task, predicting more workers, and reporting both."""
