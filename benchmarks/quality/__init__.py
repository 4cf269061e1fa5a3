"""Benchmarks that count evaluations and time nothing.

``python -m benchmarks.quality`` runs every family. ``.bbob`` and ``.paper`` go into more detail on
theirs, from the same stored runs, and ``.cases`` has single problems.
"""
