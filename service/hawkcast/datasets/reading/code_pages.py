"""Guessing the code page of text that is not Unicode."""

import re

from hawkcast.errors import InputError, quoted

_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "big5")
_NON_ASCII_CELL = re.compile(rb"(?<![^,;\t\r\n\"])[^,;\t\r\n\"\x80-\xff]*+[\x80-\xff][^,;\t\r\n\"]*+")
_UTF8_LETTER = re.compile(rb"\xc3[\xa0-\xbf]")
_SAMPLE_CELLS = 2000
# With fewer non-ASCII bytes than this, a statistical guess is often wrong.
_MIN_BYTES_FOR_STATISTICS = 200
# Common Korean syllables have the bytes of half the common Chinese characters. Chinese would soon use the others.
_MIN_BYTES_FOR_KOREAN = 24

_PLAIN = r"[\x00-\x7f\xa0€°®«»–—‘’“”…•№]|[£©](?![^\W\d])"
_ACCENT = "[À-ÖØ-öø-ÿŠšŒœŽž]"
# What everyday text looks like in a code page: the codec that tests it, and the pattern that it must fit.
_LOOKS = {
    # Accented letters come in ones and twos beside plain letters, or alone as a word.
    "cp1252": (
        "cp1252",
        rf"(?:{_PLAIN}|[µºª¿¡]|(?<=[A-Za-z]){_ACCENT}{{1,2}}(?!{_ACCENT})|{_ACCENT}{{1,2}}(?=[a-z])"
        rf"|{_ACCENT}(?=[A-Z]{{2}}|[A-Z]?\b))*+",
    ),
    "cp1251": (
        "cp1251",
        rf"(?=(?s:.*)[А-я]{{3}})(?:{_PLAIN}|(?<![A-Za-zА-я])(?:[А-ЯЁ]?[а-яёіїє]+|[А-ЯЁ]+)(?![A-Za-zА-я]))*+",
    ),
    "cp932": ("cp932", r"(?=(?s:.*)[ぁ-ヶ])[\x00-\x7f\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]*+"),
    "cp949": ("euc_kr", r"[\x00-\x7f가-힣]*+"),
}
_COMMON_CHINESE = re.compile(rb"(?:[\x00-\x7f]|[\xa1\xa3\xb0-\xd7][\xa1-\xfe])*+")


def guess_code_page(block: bytes, place: str) -> tuple[str, str] | None:
    """The code page and a cell as it reads in it, or None for UTF-8 with stray bytes."""
    cells = list(dict.fromkeys(_NON_ASCII_CELL.findall(block)))[:_SAMPLE_CELLS]
    sample = b"\n".join(cells)
    size = sum(byte > 127 for byte in sample)
    if 2 * sum(_decoded(cell, "utf-8") is not None for cell in cells) >= len(cells):
        return None
    if 4 * len(_UTF8_LETTER.findall(sample)) > size:
        return None

    readable = [name for name in _CODE_PAGES if _decoded(block, name) is not None]
    likely = [name for name, (codec, look) in _LOOKS.items() if re.fullmatch(look, _decoded(sample, codec) or "\uffff")]
    if _COMMON_CHINESE.fullmatch(sample) and not ("cp949" in likely and size >= _MIN_BYTES_FOR_KOREAN):
        likely.append("gbk")
    likely = [name for name in likely if name in readable]
    if "cp1252" in likely and re.search(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]", sample):
        likely = ["cp1252"]
    if len(likely) != 1 and readable and size >= _MIN_BYTES_FOR_STATISTICS:
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=likely or readable).best():
            likely = [best.encoding]

    readings = {name: quoted(cells[0].decode(name, "replace"), 30) for name in likely or readable}
    if len(likely) == 1:
        return likely[0], readings[likely[0]]
    choices = ", ".join(f"{reading} in {name}" for name, reading in readings.items()) or "in any code page"
    raise InputError(f"{place}: the text is not UTF-8, and could be {choices}: name its encoding with --encoding")


def _decoded(text: bytes, encoding: str) -> str | None:
    try:
        return text.decode(encoding)
    except UnicodeDecodeError:
        return None
