"""A study as a file to start from."""

from __future__ import annotations

import json
from typing import Any

import tomlkit

from qka_bloqs.report.tables import power_of_two
from qka_bloqs.study.study import Study


def _fitted(value: Any) -> Any:
    """Integers beyond TOML's 64 bits are written as text."""
    if isinstance(value, dict):
        return {key: _fitted(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_fitted, value))
    return str(power_of_two(value)) if isinstance(value, int) and value >= 2**20 else value


def render_study(study: Study, *, as_json: bool) -> str:
    return json.dumps(study.to_dict(), indent=2) + "\n" if as_json else tomlkit.dumps(_fitted(study.to_dict()))
