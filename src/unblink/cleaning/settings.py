"""The user's choices, checked before any work is done."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from unblink.errors import UsageError
from unblink.files import PathLike
from unblink.methods.table import KINDS, Method, method_named


@dataclass(frozen=True)
class Settings:
    method: Method
    options: dict[str, object]
    only: tuple[str, ...] | None
    line: bool
    model: Path | None

    @classmethod
    def checked(
        cls,
        method: str = "auto",
        options: Mapping[str, object] | None = None,
        only: str | Iterable[str] | None = None,
        line: bool = False,
        model: PathLike | None = None,
    ) -> Self:
        row = method_named(method)
        if options is not None and not isinstance(options, Mapping):
            raise UsageError(f"options is {options!r}. Give a dictionary of names and values.")
        kinds = None if only is None else (only,) if isinstance(only, str) else tuple(only)
        if kinds == ():
            raise UsageError(f"--only names no kind. Choose from {', '.join(KINDS)}.")
        for kind in kinds or ():
            if kind not in KINDS:
                raise UsageError(f"There is no kind of artifact {kind!r}. Choose from {', '.join(KINDS)}.")
        line = bool(line) or "line" in (kinds or ())
        return cls(row, row.settings(options or {}), kinds, line, None if model is None else Path(model).expanduser())

    @property
    def kinds(self) -> frozenset[str]:
        """The kinds that the method is to remove."""
        return frozenset(kind for kind in self.method.kinds if self.only is None or kind in self.only)

    def notes(self) -> list[str]:
        beyond = [kind for kind in self.only or () if kind not in (*self.method.kinds, "line")]
        return [f"The method {self.method.name} does not remove {' or '.join(beyond)} artifacts."] if beyond else []
