"""Fault-tolerant resource estimates for Quantum Koopman Algorithms (arXiv:2605.19054)."""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from qka_bloqs.api import *  # noqa: F403
else:
    # Importing Qualtran takes seconds, so the public names are imported when first used.

    def __getattr__(name: str) -> Any:
        is_module = name.isidentifier() and importlib.util.find_spec(f"{__name__}.{name}")
        if not is_module and (name == "__all__" or not name.startswith("_")):
            api = importlib.import_module(f"{__name__}.api")
            if name == "__all__" or name in api.__all__:
                return getattr(api, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
