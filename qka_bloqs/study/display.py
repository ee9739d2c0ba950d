"""How results show themselves."""

from __future__ import annotations

from typing import Any, ClassVar


class Displayed:
    #: The floor above this one, which `qka_bloqs.api` plugs in.
    reporter: ClassVar[Any] = None
    exporter: ClassVar[Any] = None

    def render(self, format: str = "table") -> str:
        """As the command line prints it: `table`, `json`, `csv`, `markdown` or `latex`."""
        return self.reporter.render(self, format)

    def __repr__(self) -> str:
        return self.render() if self.reporter else object.__repr__(self)

    def _repr_markdown_(self) -> str | None:
        return self.render("markdown") if self.reporter else None
