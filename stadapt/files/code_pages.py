"""Guess the legacy encoding (code page) of natural-language text."""

_WESTERN = "cp1252"
_PAGES_BY_LANGUAGES = {
    "af ca da de en es eu fi fr ga gl id is it ms nb nl nn no pt sq sv": (_WESTERN,),
    "bs cs hr hu pl ro sk sl": ("cp1250", "iso8859_2"),
    "be bg mk ru uk": ("cp1251", "koi8_r"),
    "sr": ("cp1250", "cp1251"),
    "el": ("cp1253",),
    "tr": ("cp1254",),
    "he": ("cp1255",),
    "ar fa ur": ("cp1256",),
    "et lt lv": ("cp1257",),
    "vi": ("cp1258",),
    "th": ("cp874",),
    "ja": ("cp932", "euc_jp"),
    "ko": ("cp949",),
    "zh": ("gb18030", "big5"),
}
# Statistical detection needs more words than a file of forced subtitles has, so Western European
# and Korean text are recognised by their letters.
_WESTERN_ALPHABETS = (
    "àâæçéèêëîïôœùûüÿ äöüßé áéíñóúü¿¡ºª áàâãçéêíóôõúüºª àèéìíòóù åäöé æøåé áéëïóöüè àçéèíïòóúü·"
).split()
_PUNCTUATION = set("\u2018\u2019\u2013\xa0“”„«»…—°€£©®™½")
_KOREAN = "cp949"


def likely_encoding(data: bytes, language: str | None) -> str:
    """Return the likeliest encoding of `data`, among those usual for `language` if it is known."""
    from charset_normalizer import from_bytes  # slow to import

    primary_subtag = (language or "").partition("-")[0]
    language_pages = next(
        (pages for codes, pages in _PAGES_BY_LANGUAGES.items() if primary_subtag in codes.split()),
        None,
    )
    pages = language_pages or tuple(
        dict.fromkeys(p for pages in _PAGES_BY_LANGUAGES.values() for p in pages)
    )
    # Drop the ASCII-only lines, whose cue numbers and timestamps would outweigh the words.
    guess_code_page = b"\n".join(line for line in data.splitlines() if not line.isascii())
    if _WESTERN in pages and _is_western(guess_code_page):
        return _WESTERN
    if language_pages is None:
        pages = (*(page for page in pages if page != _WESTERN), _WESTERN)
    if _KOREAN in pages and _is_korean(guess_code_page):
        return _KOREAN
    matches = from_bytes(guess_code_page, cp_isolation=list(pages), preemptive_behaviour=False)
    best = matches.best()
    if best is None:
        return pages[0]
    # Among the encodings that score about as well as the best, prefer the most common.
    near = (m for m in matches if m.chaos <= best.chaos + 0.02)
    near = (m for m in near if m.coherence >= best.coherence - 0.05)
    names = {name for match in near for name in match.could_be_from_charset}
    return next((page for page in pages if page in names), best.encoding)


def _is_western(guess_code_page: bytes) -> bool:
    """Return whether the text is mostly ASCII, and nearly all the rest is in one alphabet."""
    text = guess_code_page.decode(_WESTERN, errors="replace").lower()
    non_ascii = [each for each in text if not each.isascii() and each not in _PUNCTUATION]
    in_alphabet = max(sum(each in letters for each in non_ascii) for letters in _WESTERN_ALPHABETS)
    return len(non_ascii) < len(text) / 2 and in_alphabet >= 0.97 * len(non_ascii)


def _is_korean(guess_code_page: bytes) -> bool:
    non_ascii = [
        each for each in guess_code_page.decode("euc_kr", errors="replace") if not each.isascii()
    ]
    return sum("가" <= each <= "힣" for each in non_ascii) >= 0.95 * len(non_ascii)
