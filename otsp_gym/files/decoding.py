"""From bytes to text, a block at a time."""

import codecs
import io
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from otsp_gym.errors import InputError, Notice
from otsp_gym.files.limits import MAX_BYTES, check_limit
from otsp_gym.files.options import SECONDS, Options, option
from otsp_gym.files.parquet import DURATION, NUMBER, OPAQUE, parquet_blocks, parquet_columns
from otsp_gym.files.unpacking import PARQUET

FIRST_BLOCK, LATER_BLOCKS = 2**20, 2**23  # bytes

# UTF-32 first, since its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_PLAIN = {"\ufeff": "", "\u200b": "", "\xa0": " ", "\u2212": "-"}
_LONGEST_CELL = 1000  # lines
_SAMPLE = 2**16


def notify(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=2)


class Source(NamedTuple):
    """A file's text. Parquet also knows which columns, by position, hold numbers, and which of those were durations."""

    blocks: Iterator[str]
    is_parquet: bool = False
    typed: frozenset[int] = frozenset()
    durations: frozenset[int] = frozenset()


def source_of(file: Any, options: Options) -> Source:
    if not file.peek(4).startswith(PARQUET):
        return Source(text_blocks(file, options.encoding))
    columns = parquet_columns(file)
    if opaque := [name for name, kind in columns if kind == OPAQUE]:
        notify(f"Ignored columns that hold no numbers, times or plain text: {', '.join(opaque):.300}.")
    kinds = [kind for _, kind in columns]
    numbers, durations = (frozenset(at for at, each in enumerate(kinds) if each == kind) for kind in (NUMBER, DURATION))
    return Source(parquet_blocks(file, SECONDS[options.time_unit or "min"]), True, numbers | durations, durations)


def text_blocks(file: Any, encoding: str | None) -> Iterator[str]:
    """The text, with no byte-order mark and with plain spaces and line ends. Each block ends where a row does."""
    text, lines, first, fenced = "", 0, True, False
    for piece, is_last in _decoded(file, encoding):
        text += piece
        if (position := text.find("\0")) >= 0:
            line = lines + text.count("\n", 0, position) + 1
            raise InputError(
                f"It is not plain text: line {line} holds a zero byte. Remove it, or give {option('encoding')}."
            )
        if first and text.startswith("```"):  # copied from a web page with its code fence
            text, fenced = "\n" + text.partition("\n")[2], True
        if is_last:
            text = text.rstrip("\x1a")  # the end-of-file mark of DOS
            text = text.rstrip().removesuffix("```") if fenced else text
        end = len(text) if is_last else _end_of_rows(text)
        check_limit("bytes in a line", len(text) - end, MAX_BYTES, "Split it.")
        # The first block is the sample of a table's rows, so a huge cell must not leave it with the header alone.
        if end and not (first and (text[:end].isspace() or len(text) > 2 * end)):
            yield text[:end]
            text, lines, first = text[end:], lines + text.count("\n", 0, end), False
    if first:
        raise InputError("The file is empty.")


def whole_text(blocks: Iterable[str]) -> str:
    kept, size = [], 0
    for block in blocks:
        check_limit("bytes", size := size + len(block), MAX_BYTES, "Split it.")
        kept.append(block)
    return "".join(kept)


def _end_of_rows(text: str) -> int:
    """After the last line end that is not between quotation marks."""
    end = last = text.rfind("\n") + 1
    marks = text.count('"', 0, end)
    for _ in range(_LONGEST_CELL):
        if marks % 2 == 0:
            return end
        start = text.rfind("\n", 0, end - 1) + 1
        end, marks = start, marks - text.count('"', start, end)
    return last  # a stray mark, such as for inches


def _decoded(file: Any, encoding: str | None) -> Iterator[tuple[str, bool]]:
    """Pieces of the text, and whether each is the last."""
    raw = file.read(FIRST_BLOCK)
    given = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), encoding)
    encoding = given or _unmarked_encoding(raw)
    decoder, newlines = codecs.getincrementaldecoder(encoding)(), io.IncrementalNewlineDecoder(None, True)
    while raw:
        following, held = file.read(LATER_BLOCKS), decoder.getstate()[0]
        try:
            text = decoder.decode(raw, not following)
        except UnicodeError as error:
            if given or encoding != "utf-8":
                raise InputError(f"It is not {encoding} text ({error}). Give its {option('encoding')}.") from None
            encoding = _code_page(raw[max(0, getattr(error, "start", 0) - _SAMPLE // 2) :][:_SAMPLE])
            decoder = codecs.getincrementaldecoder(encoding)("replace")
            text = decoder.decode(held + raw, not following)
        text, raw = newlines.decode(text, not following), following
        for odd, plain in () if text.isascii() else _PLAIN.items():
            text = text.replace(odd, plain)
        yield text, not following


def _unmarked_encoding(raw: bytes) -> str:
    sample = raw[:_SAMPLE]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 > 4 * min(even, odd):  # digits in UTF-16 are half zero bytes
        return "utf-16-be" if even > odd else "utf-16-le"
    return "latin-1" if b"\0" in sample else "utf-8"  # a zero byte means binary data, which the caller refuses


def _code_page(sample: bytes) -> str:
    """A wrong guess garbles names but no digit, so a notice is enough."""
    from charset_normalizer import from_bytes

    # A few accented letters among numbers tell a detector nothing, so the commonest code pages are the candidates.
    common = ["cp1252", "cp1251", "cp1250", "cp932", "gb18030", "cp949", "mac_roman"]
    matches = from_bytes(sample[: sample.rfind(b"\n") + 1] or sample, cp_isolation=common)
    plausible = [name for match in matches for name in match.could_be_from_charset]
    guess = "cp1252" if "cp1252" in plausible else next(iter(plausible), "latin-1")
    notify(f"The file is not UTF-8, and was read as {guess}. If names look wrong, give its {option('encoding')}.")
    return guess
