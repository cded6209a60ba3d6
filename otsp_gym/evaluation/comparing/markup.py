"""Tables in LaTeX and Markdown, in which any name stays text."""

import re
import unicodedata
from collections.abc import Sequence

from otsp_gym.evaluation.comparing.tables import MARK, ONE_SEED
from otsp_gym.evaluation.report.tables import Table, printable

_LATEX = {
    **{letter: f"\\{letter}" for letter in "_%&#{}$"},
    **{letter: f"{{{letter}}}" for letter in "[*"},  # at the start of a row, they would belong to the command before
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    '"': r"\texttt{\char34}",
    MARK: r"\dag{}",
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_IN_EVERY_FONT = "ßæÆœŒøØłŁ–—±×°µ·"


def as_latex(tables: Sequence[Table], notes: Sequence[str]) -> str:
    """One tabular, with a block for each table."""
    head = tables[0].head
    across = rf"\multicolumn{{{len(head)}}}{{l}}"
    lines = [
        r"% Needs \usepackage{booktabs}. Brackets hold 95% intervals.",
        *(f"% {printable(each)}" for each in notes),
    ]
    lines += [rf"\begin{{tabular}}{{l{'c' * (len(head) - 1)}}}", r"\toprule", " & ".join(map(_latex, head)) + r" \\"]
    for table in tables:
        lines += [r"\midrule", rf"{across}{{\emph{{{_latex(table.title)}}}}} \\"]
        lines += [" & ".join([_latex(name), *map(_latex_figures, cells)]) + r" \\" for name, *cells in table.rows]
    lines.append(r"\bottomrule")
    if ONE_SEED in notes:
        lines.append(rf"{across}{{\footnotesize {_latex(ONE_SEED)}}} \\")
    return "\n".join([*lines, r"\end{tabular}", ""])


def _latex_figures(cell: str) -> str:
    if not re.search(r"\d|inf", cell):
        return cell.replace("-", "--").replace(MARK, _LATEX[MARK])
    value, _, ends = cell.replace("inf", r"\infty").replace(MARK, r"{}^\dagger").partition(" [")
    return f"${value}$" + rf" {{\scriptsize $[{ends}$}}" * bool(ends)


def _latex(text: str) -> str:
    escaped = "".join(map(_latex_letter, unicodedata.normalize("NFC", printable(text))))
    return re.sub(r"([-,])(?=\1)", r"\1{}", escaped)  # or two would join into a dash or a quotation mark


def _latex_letter(letter: str) -> str:
    if letter in _LATEX or letter.isascii() or letter in _IN_EVERY_FONT:
        return _LATEX.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    if letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ":
        name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.title() if letter.isupper() else name.lower()}$"
    # pdfLaTeX would stop at it, so there its code point stands in.
    return rf"\ifdefined\Umathchar {letter}\else(U+{ord(letter):04X})\fi{{}}"


def as_markdown(tables: Sequence[Table], notes: Sequence[str]) -> str:
    blocks = []
    for table in tables:
        rows = [[_markdown(table.title), *table.head[1:]], [":--", *["--:"] * (len(table.head) - 1)]]
        rows += [[_markdown(name), *cells] for name, *cells in table.rows]
        blocks.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
    return "\n\n".join([*blocks, "Brackets hold 95% intervals.", *map(_markdown, notes)]) + "\n"


def _markdown(text: str) -> str:
    """As character references, since dialects differ in what a backslash escapes."""
    return re.sub(r"[\\`*_{}\[\]<>&|~$^@]|:(?=\S)|(?<=www)\.", lambda found: f"&#{ord(found[0])};", printable(text))
