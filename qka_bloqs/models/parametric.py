"""The base class of a user's own model."""

from __future__ import annotations

import abc
import dataclasses
import re
from collections.abc import Callable
from functools import cached_property
from typing import Any

from qka_bloqs.errors import InputError, invalid
from qka_bloqs.inputs import numbers
from qka_bloqs.inputs.records import boolean, canonical, suggest
from qka_bloqs.models import MODELS

_READERS: dict[str, Callable[[Any], Any]] = {
    "int": numbers.integer,
    "float": numbers.real,
    "complex": numbers.complex_number,
    "bool": boolean,
}


class Model(abc.ABC):
    """The base of your own model: a frozen dataclass of numbers, which `build` turns into another model.

    A field named `size` is what a sweep's `size` changes. An optional method `solve(times)`, which returns g at each
    time as a row, gives `simulate` an answer of your own.
    """

    @abc.abstractmethod
    def build(self) -> Any:
        """A `CustomSystem`, a `Linear` or any other model."""

    @property
    def kind(self) -> str:
        name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", type(self).__name__).lower()
        return f"custom-{name}" if name in MODELS else name  # a result's kind says which keys its model has

    @cached_property
    def base(self) -> Any:
        if not is_model(built := self.build()):
            mend = "is what `build` returns; return a model, such as qka.Linear(generator=…, initial=…)"
            raise invalid(type(built).__name__, mend, "model")
        return getattr(built, "base", built)

    def resized(self, size: object) -> Any:
        if not hasattr(self, "size"):
            raise invalid(size, f"a {self.kind} model has no field `size`; add one, or vary model.FIELD")
        return dataclasses.replace(self, size=numbers.positive_integer(size))  # type: ignore[type-var]


def is_model(value: Any) -> bool:
    return hasattr(value, "kind") and (hasattr(type(value), "base") or hasattr(value, "system"))


def with_field(model: Any, name: str, value: Any, path: str) -> Any:
    """A copy of a user's model, with the value read as the type that the field declares."""
    fields = {canonical(field.name): field for field in dataclasses.fields(model)}
    if name not in fields:
        raise invalid(value, f"unknown key; {suggest(name, [field.name for field in fields.values()])}", path)
    declared = fields[name].type
    read = _READERS.get(str(getattr(declared, "__name__", declared)))
    try:
        return dataclasses.replace(model, **{fields[name].name: read(value) if read else value})
    except InputError as error:
        raise error.under(path) from None
