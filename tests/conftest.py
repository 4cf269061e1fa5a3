"""Settings of the whole suite."""

from hypothesis import HealthCheck, settings

# Both of these read the wall clock, and so would fail on a busy machine.
settings.register_profile("untimed", deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("untimed")
