"""Numbers as people write them."""

import math
import re

P_VALUE = "p"  # as a format
RELIABILITY = "r"  # likewise: like ".4g", but it shows how far a value lies below 1
SMALLEST_P = 1e-300  # a p-value that underflows is given as this bound


def _grouped(text: str) -> str:
    """From five digits on, as style manuals have it."""
    return re.sub(r"^(-?)(\d{5,})", lambda found: f"{found[1]}{int(found[2]):,}", text)


def number(value: float, digits: int = 4, keep_zeros: bool = False) -> str:
    """To so many significant digits, with an exponent only for the very large or small."""
    if not math.isfinite(value) or value == 0:
        return "0" if value == 0 else f"{value:g}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    is_plain = -5 < int(exponent) < max(9, digits)
    text = (
        f"{float(f'{mantissa}e{exponent}'):.{max(digits - 1 - int(exponent), 0)}f}"
        if is_plain
        else mantissa
    )
    if "." in text and not keep_zeros:
        text = text.rstrip("0").rstrip(".")
    return _grouped(text) if is_plain else f"{text}e{int(exponent)}"


def p_value(value: float) -> str:
    return "<0.0001" if value < 1e-4 else f"{value:.4f}"


def formatted(value: float, form: str) -> str:
    """`form` is `P_VALUE`, `RELIABILITY`, or like ".3f", ".4g" or "#.3g"."""
    if form == P_VALUE:
        return p_value(value)
    if form == RELIABILITY:
        nines = int(-math.log10(1 - value)) if 0 < value < 1 else 0
        return number(value, max(nines + 2, 4))
    digits = int(form.strip("#.fg"))
    if form.endswith("g") or not abs(value) < 1e12:
        return number(value, max(digits, 1) if form.endswith("g") else 4, form.startswith("#"))
    return _grouped(f"{value:z.{digits}f}")
