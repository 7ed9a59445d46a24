"""A method's options. Values come as Python objects from ``clean`` and as text from the command line."""

from dataclasses import dataclass

from unblink.errors import UsageError


@dataclass(frozen=True)
class Number:
    """A number from ``lowest`` to ``highest``; a whole one if the default is."""

    default: float
    lowest: float
    highest: float
    meaning: str

    @property
    def allowed(self) -> str:
        return f"{'a whole' if isinstance(self.default, int) else 'a'} number from {self.lowest:g} to {self.highest:g}"

    def parse(self, key: str, value: object) -> float:
        try:
            number = float(str(value))
        except ValueError:
            raise _refusal(key, value, self) from None
        whole = isinstance(self.default, int)
        if not self.lowest <= number <= self.highest or (whole and not number.is_integer()):
            raise _refusal(key, value, self)
        return int(number) if whole else number


@dataclass(frozen=True)
class Choice:
    """One of a few names. The first is the default."""

    names: tuple[str, ...]
    meaning: str

    @property
    def default(self) -> str:
        return self.names[0]

    @property
    def allowed(self) -> str:
        return f"one of {', '.join(self.names)}"

    def parse(self, key: str, value: object) -> str:
        if value not in self.names:
            raise _refusal(key, value, self)
        return str(value)


Option = Number | Choice


def _refusal(key: str, value: object, option: Option) -> UsageError:
    return UsageError(f"The option {key} is {value!r}. It must be {option.allowed}.")
