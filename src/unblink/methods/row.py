"""A row of the table of methods."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING

from unblink.errors import UsageError
from unblink.methods.options import Option

if TYPE_CHECKING:
    from unblink.methods.contract import Estimate, Request, Signals


@dataclass(frozen=True)
class Method:
    """The method itself is ``estimate`` in the file of the same name."""

    name: str
    summary: str
    kinds: tuple[str, ...]
    source: str
    options: Mapping[str, Option] = field(default_factory=dict)
    fewest_channels: int = 1
    needs_eog: bool = False

    def settings(self, given: Mapping[str, object]) -> dict[str, object]:
        """Return every option's value: the given one, checked, or the default."""
        for key in given.keys() - self.options.keys():
            allowed = f"Its options are {', '.join(self.options)}" if self.options else "It takes none"
            raise UsageError(f"The method {self.name} has no option {key!r}. {allowed}.")
        return {key: option.parse(key, given.get(key, option.default)) for key, option in self.options.items()}

    def description(self) -> dict[str, object]:
        options = {
            key: {"default": option.default, "allowed": option.allowed, "meaning": option.meaning}
            for key, option in self.options.items()
        }
        return {
            "name": self.name,
            "summary": self.summary,
            "kinds": self.kinds,
            "source": self.source,
            "options": options,
        }

    def estimate(self, signals: "Signals", request: "Request") -> "Estimate":
        module = import_module(f"unblink.methods.{self.name.replace('-', '_')}")
        result: Estimate = module.estimate(signals, request)
        return result
