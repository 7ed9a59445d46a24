"""How a text table separates its cells and spells its numbers."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

SPACES = " "

_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_DIGITS = r"(?:(?:[1-9]\d{0,2}(?:[.,'\u00a0\u202f]\d{3})+|\d+)(?:[.,]\d+|\.)?|\.\d+)(?:[eE][-+]?\d+)?"
# Spreadsheets also spell a negative number in brackets, or with the sign last.
_NUMBER = re.compile(rf"[-+−]?{_DIGITS}|\({_DIGITS}\)|{_DIGITS}-")
_MOMENT = re.compile(
    r"(?:[\d./-]{6,10}[ T]+)?\d+:\d\d(?::\d\d)?(?:[:.,]\d+)? ?(?:[AaPp][Mm]|Z|UTC|[-+][\d:]+)?|\d+([./-])\d+\1\d+"
)
_MISSING = re.compile(r"[-+]?(?:nan|inf)|#?n/?a|null|none|-+|", re.IGNORECASE)
_QUOTED = r'"(?:[^"]|"")*+"'


@dataclass(frozen=True)
class Dialect:
    separator: str = ","
    decimal: str = "."

    def pieces(self, line: str) -> list[str]:
        """Return a line's cells as they are spelled, so that ``join`` gives the line back."""
        return line.split(self.separator) if self.separator != SPACES and '"' not in line else list(self.scan(line))

    def scan(self, line: str) -> Iterator[str]:
        """Yield the ``pieces`` one by one."""
        if self.separator == SPACES:
            return (match[0] for match in re.finditer(rf"\s*+(?:{_QUOTED}\S*|\S+)", line.rstrip()))
        mark = re.escape(self.separator)
        return (match[1] for match in re.finditer(rf"((?: *+{_QUOTED})?[^{mark}]*){mark}", line + self.separator))

    def join(self, pieces: Iterable[str]) -> str:
        if self.separator == SPACES:
            return "".join(piece if piece[:1].isspace() or not i else f" {piece}" for i, piece in enumerate(pieces))
        return self.separator.join(pieces)

    def cells(self, line: str) -> list[str]:
        return list(map(unquote if '"' in line else str.strip, self.pieces(line.rstrip("\r\n"))))

    def quote(self, text: str) -> str:
        is_plain = text == text.strip() and not re.search(rf'["\r\n{re.escape(self.separator)}]', text)
        return text if is_plain and (text or self.separator != SPACES) else '"' + text.replace('"', '""') + '"'

    def records(self, lines: Iterable[str]) -> Iterator[str]:
        """Yield the rows with their line ends. A line end within quotes does not end a row."""
        source = iter(lines)
        for line in source:
            parts = [line]
            while '"' in line and self._ends_in_quotes(line) and (following := next(source, None)) is not None:
                parts.append(following)
                line = '"' + following
            yield "".join(parts)

    def _ends_in_quotes(self, line: str) -> bool:
        pieces = (piece.lstrip() for piece in self.scan(line))
        return any(piece.startswith('"') and not re.match(_QUOTED, piece) for piece in pieces)


def unquote(piece: str) -> str:
    text = piece.strip()
    return text[1:-1].replace('""', '"') if len(text) > 1 and text[0] == text[-1] == '"' else text


def is_value(cell: str) -> bool:
    """Tell whether a cell holds a number, a time or a date."""
    return len(cell) < 64 and bool(_NUMBER.fullmatch(cell) or _MOMENT.fullmatch(cell))


def is_text(cell: str) -> bool:
    return not is_value(cell) and not _MISSING.fullmatch(cell)


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _is_formula(text.lstrip("'")) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _is_formula(text.lstrip("'")) else text


def _is_formula(text: str) -> bool:
    text = text.strip()
    is_number = re.fullmatch(r"[-+]\d*[.,]?\d+[.,]?(?:[eE][-+]?\d+)?", text) or _MISSING.fullmatch(text)
    return text.startswith(("=", "+", "-", "@")) and not is_number


def sniff(lines: Sequence[str]) -> Dialect:
    """Return the dialect in which the most of the last lines' text is numbers."""
    filled = [line.rstrip("\r\n")[:4000] for line in lines if line.strip()]
    body = [line for line in filled if re.search(r"\d", line)][-40:]
    if _is_one_column_with_commas(filled, body):
        return Dialect(";", ",")

    def merit(separator: str) -> int:
        rows = [Dialect(separator).cells(line) for line in body]
        return sum(len(cell) for row in rows if len(row) > 1 for cell in row if is_value(cell))

    best = max(_SEPARATORS, key=merit)
    is_split = 2 * sum(len(Dialect(best).pieces(line)) > 1 for line in body) > len(body)
    separator = best if is_split and merit(best) else ","
    cells = (cell for line in body for cell in Dialect(separator).cells(line))
    return Dialect(separator, decimal_mark(cells, "," if separator == ";" else "."))


def _is_one_column_with_commas(filled: Sequence[str], body: Sequence[str]) -> bool:
    """Tell ``12,5`` from two columns of integers: by a heading of one cell, or by a leading zero as in ``12,05``."""
    pairs = [line for line in body if re.fullmatch(r"\s*[-+]?\d+(,\d+)?([eE][-+]?\d+)?\s*", line)]
    if len(pairs) < 0.8 * len(body) or not any("," in line for line in pairs):
        return False
    headings = [line for line in filled if re.search(r"[^\W\deE]", line)]
    return any(re.search(r",0\d", line) for line in pairs) or (bool(headings) and "," not in headings[-1])


def decimal_mark(cells: Iterable[str], default: str = ".") -> str:
    """Return the mark that comes last in numbers. One before three digits may group thousands, if some lack it."""
    numbers = [cell for cell in cells if len(cell) < 64 and _NUMBER.fullmatch(cell)]
    sure: Counter[str] = Counter()
    unsure: Counter[str] = Counter()
    for number in numbers:
        if match := re.search(r"([.,])\d*(?:[eE].*)?[-)]?$", number):
            may_group = re.fullmatch(rf"\D?[1-9]\d{{0,2}}(?:\{match[1]}\d{{3}})+\D?", number)
            (unsure if may_group else sure)[match[1]] += 1
    ever_present = [mark for mark, count in unsure.items() if count == len(numbers)]
    return next(iter([mark for mark, _ in sure.most_common()] + ever_present), default)
