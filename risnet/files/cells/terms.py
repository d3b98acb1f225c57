"""Which entry of a scattering matrix a column holds."""

import re
from typing import NamedTuple

_HFSS = re.compile(r"\bst?\( ?([\w:]+) ?, ?([\w:]+) ?\)")
_CST = re.compile(r"(?<![a-z])s_?(zm(?:ax|in)|\d+) ?\((\d+)\)[,_ ]*(zm(?:ax|in)|\d+) ?\((\d+)\)")
_NUMBERED = re.compile(r"(?<![a-z])s ?[_(]? ?([1-9]) ?[,_]? ?([1-9])(?![\d.])\)?")
_POLARIZED = re.compile(
    r"(?<![a-z])(?:[rs]_?)?(?:(te|tm)(?:[-_, ]?(te|tm))?|([xy])([xy])|([hv])([hv]))(?![a-z])"
)
_CROSS = re.compile(r"(?<![a-z])(cross(?:[-_ ]?pol[a-z]*)?|x[-_ ]?pol[a-z]*|transmi[a-z]+)")
_CO = re.compile(r"(?<![a-z])co(?:[-_ ]?pol[a-z]*)?(?![a-z])")


class Term(NamedTuple):
    """The wave that leaves and the wave that arrives, as `2`, `zmax:1`, `te` or `x`.

    Both are empty for a reflection that has no name.
    """

    leaving: str = ""
    arriving: str = ""

    def __str__(self) -> str:
        if self.leaving.isdigit() and self.arriving.isdigit():
            return f"S{self.leaving}{',' * (len(self.leaving + self.arriving) > 2)}{self.arriving}"
        if not self.arriving:
            return f"the {self.leaving or 'unnamed'} term"
        return f"S({self.leaving},{self.arriving})"

    @property
    def co_polar(self) -> bool:
        """Whether it is the reflection of a wave into itself."""
        return self.leaving == self.arriving

    @property
    def polarization(self) -> str | None:
        """`te` or `tm`, if the name says so."""
        return self.arriving if self.arriving in ("te", "tm") else None

    @property
    def choices(self) -> list[str]:
        """The values of `cell.mode` that mean this term, the shortest first."""
        modes = [wave.rpartition(":")[2] for wave in self]
        if self.co_polar:
            return [modes[1], self.arriving, f"S{modes[0]}{modes[1]}"]
        if not self.arriving:
            return [self.leaving]
        return [f"S{modes[0]}{modes[1]}"] * (modes[0] != modes[1]) + ["/".join(self)]

    def is_chosen_by(self, mode: int | str) -> bool:
        """Whether `cell.mode` means this term, in any case and with any punctuation."""
        return _bare(str(mode)) in map(_bare, self.choices)


def find_term(title: str) -> tuple[Term, str]:
    """The term that a header in lower case names, and the rest of the header."""
    if match := _CST.search(title):
        term = Term(f"{match[1]}:{match[2]}", f"{match[3]}:{match[4]}")
    elif match := _HFSS.search(title) or _NUMBERED.search(title):
        term = Term(match[1], match[2])
    elif match := _CROSS.search(title):
        term = Term("transmission" if match[1].startswith("t") else "cross")
    elif match := _POLARIZED.search(title):
        waves = list(filter(None, match.groups()))
        term = Term(waves[0], waves[-1])
    else:
        return Term(), _CO.sub(" ", title)
    return term, f"{title[: match.start()]} s {title[match.end() :]}"


def _bare(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())
