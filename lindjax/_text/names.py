"""Text that users gave, and the names of families and parameters as a paper sets them."""

import re
import unicodedata
from collections.abc import Mapping

from lindjax._text.numbers import number

_GREEK = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma
tau upsilon phi chi psi omega""".split()  # noqa: SIM905
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega".split()  # noqa: SIM905
_PROPER = """akash burr ishita kumaraswamy lindley marshall nedjar olkin poisson prentice
shanker sujatha weibull zeghdoudi""".split()  # noqa: SIM905
_SPELLINGS = {
    "xlindley": "XLindley",
    "Poisson Lindley": "Poisson-Lindley",
    "Poisson XLindley": "Poisson-XLindley",
    "gamma Lindley": "gamma-Lindley",
    "binomial Lindley": "binomial-Lindley",
    "Marshall Olkin": "Marshall-Olkin",
    "Zeghdoudi Nedjar": "Zeghdoudi-Nedjar",
    "log logistic": "log-logistic",
    "log Lindley": "log-Lindley",
    "unit Lindley": "unit-Lindley",
    "zero inflated": "zero-inflated",
    "zero truncated": "zero-truncated",
    "non mixture": "non-mixture",
}


def _letter(name: str) -> str:
    size = "CAPITAL" if name[0].isupper() else "SMALL"
    return unicodedata.lookup(f"GREEK {size} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}")


_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{_letter(name): f"$\\{name}$" for name in _GREEK + _CAPITALS},
    **{character: "{" + character + "}" for character in "[*`"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\u2264": r"$\le$",
    "\u2265": r"$\ge$",
    "\u2212": "$-$",
    "\u2126": r"$\Omega$",
}


class Typeset(str):
    """Text that has a form of its own in LaTeX."""

    latex: str

    def __new__(cls, text: str, latex: str = "") -> "Typeset":
        made = super().__new__(cls, text)
        made.latex = latex
        return made


def printable(text: object) -> str:
    """One line without control characters, which could otherwise command a terminal."""
    hidden = ("Cc", "Cf", "Cs", "Zl", "Zp")
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in hidden else c for c in str(text))


def latex_text(text: object) -> str:
    if isinstance(text, Typeset):
        return text.latex
    escaped = "".join(_LATEX.get(character, character) for character in printable(text))
    return re.sub(r"-(?=-)", "-{}", escaped)


def latex_number(text: str) -> str:
    scientific = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)
    return "$" + scientific.replace("inf", r"\infty").replace(",", "{,}") + "$"


def symbol(parameter: str) -> Typeset:
    """A Greek or single letter in mathematics, with any number as its subscript."""
    stem, index = re.fullmatch(r"(.*?)_?(\d*)", parameter, re.S).groups()  # type: ignore[union-attr]
    stem = "lambda" if stem in ("lam", "lamda") else stem
    if stem not in _GREEK + _CAPITALS and not re.fullmatch("[A-Za-z]", stem):
        return Typeset(parameter, latex_text(parameter))
    return Typeset(
        parameter, "$" + "\\" * (len(stem) > 1) + stem + f"_{{{index}}}" * bool(index) + "$"
    )


def title(key: str) -> str:
    """A family's name in a sentence."""
    words = " ".join(word.title() if word in _PROPER else word for word in key.split("_"))
    for plain, spelt in _SPELLINGS.items():
        words = words.replace(plain, spelt)
    return words


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def family_name(key: str) -> Typeset:
    return Typeset(key, latex_text(capitalised(title(key))))


def show(params: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {number(value)}" for name, value in params.items())


def typeset_law(key: str, params: Mapping[str, float]) -> str:
    values = (f"{symbol(name).latex} = {latex_number(number(x, 6))}" for name, x in params.items())
    return ", ".join([family_name(key).latex, *values])
