import pytest
from hypothesis import HealthCheck, settings

import pyomo_conagg  # noqa: F401

pytest.register_assert_rewrite("tests.support")

_SEEDED = {"derandomize": True, "deadline": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=150, database=None, **_SEEDED)
settings.register_profile("thorough", max_examples=10_000, database=None, **_SEEDED)
settings.load_profile("quick")
