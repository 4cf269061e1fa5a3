"""Whole runs, timed beside their peers on one thread: ``python -m benchmarks.speed``."""
