"""Benchmarks that count evaluations and time nothing.

``python -m benchmarks.quality`` runs every family. ``.paper`` goes into more detail on the paper's
problems, from the same stored runs, and ``.cases`` has single problems.
"""
