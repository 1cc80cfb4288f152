"""From a file's bytes to text."""

import codecs
import re

from .._support.options import require
from .reading import Reading

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SIGNATURES = {
    b"PK\x03\x04": "an Excel workbook (.xlsx) or a zip archive",
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
    b"<stata_dta>": "a Stata file (.dta)",
    b"$FL2": "an SPSS file (.sav)",
    b"PAR1\x15": "a Parquet file (.parquet)",
    b"HEADER RECORD*": "a SAS transport file (.xpt)",
    b"{\\rtf": "a rich-text document",
    b"version https://git-lfs": "a Git LFS pointer",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030"]
_WESTERN = set("àáâãäåæçèéêëíîïñóôõöøúûüßÀÁÂÄÅÇÉÍÑÓÖØÚÜµ°±€£§‘’“”–—…\xa0")  # noqa: RUF001


def decode(raw: bytes, reading: Reading) -> str:
    """The text, with one kind of line ending."""
    for signature, kind in _SIGNATURES.items():
        if raw.startswith(signature):
            raise reading.error(f"this is {kind}, not text. Correct its suffix, or save it as CSV.")
    text = _decoded(raw, reading).lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise reading.error(
            "it holds zero bytes, so it is damaged or is not text. Export it again.",
            text.count("\n", 0, text.index("\0")) + 1,
        )
    if re.match(r'\s*(<[!?a-zA-Z]|\{\s*"|\[\s*[{\[])', text):
        raise reading.error("this is a web page, XML or JSON, not a table. Export the data as CSV.")
    return text


def _decoded(raw: bytes, reading: Reading) -> str:
    encoding = reading.encoding or _marked(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is unknown. An example is 'cp1252'.") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        if encoding or error.reason == "unexpected end of data":
            raise reading.error(
                f"it is not valid {encoding or 'utf-8'}, or is cut short. Export it again, or "
                "give the right encoding=.",
                line,
            ) from None
        return _from_code_page(raw, line, reading)
    if encoding and not reading.encoding:
        reading.notes.append(f"The encoding is {encoding}.")
    return text


def _marked(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > len(raw[:2000]) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _from_code_page(raw: bytes, line: int, reading: Reading) -> str:
    """No file declares its code page, so even a good guess is a doubt."""
    words = list(dict.fromkeys(re.findall(rb"[A-Za-z\x80-\xff]+", raw)))
    words = [word for word in words if not word.isascii()]
    sample = b" ".join(words[:2000])
    western = sample.decode("cp1252", "replace")
    encoding = None
    # Detectors cannot tell Latin code pages apart from a few words.
    if {c for c in western if not c.isascii()} <= _WESTERN and not re.search(
        r"[^\0-\x7f]{3}", western
    ):
        encoding = "cp1252"
    elif not any(_is_utf8(word) for word in words):
        detector = require("charset_normalizer", "files", "Detecting a file's encoding")
        best = detector.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        if best is not None and best.coherence >= 0.5:
            encoding = best.encoding
    if encoding is not None:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            pass
        else:
            reading.doubts.append(
                f"The encoding was taken to be {encoding}. If "
                f"{words[0].decode(encoding, 'replace')!r} is misspelt, give encoding=."
            )
            return text
    raise reading.error(
        f"it is not UTF-8, and {words[0]!r} does not settle its code page. Give encoding=, such as "
        "'cp1252' (Western), 'cp1250' (Central European) or 'cp1251' (Cyrillic).",
        line,
    )


def _is_utf8(word: bytes) -> bool:
    return len(word) > 4 and "\ufffd" not in word.decode("utf-8", "replace")
