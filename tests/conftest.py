import gc
import os

from hypothesis import HealthCheck, Phase, settings

# Qualtran installs Microsoft's estimator, whose telemetry is on by default.
os.environ["QDK_PYTHON_TELEMETRY"] = os.environ["QSHARP_PYTHON_TELEMETRY"] = "none"

# The caches of decompositions hold millions of objects, which each full collection would walk.
gc.set_threshold(200_000, 30, 100)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
