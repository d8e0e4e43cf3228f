"""The legacy encodings in which each language's subtitles are usually saved."""

_BY_LANGUAGES = {
    "af ca da de en es eu fi fr ga gl id is it ms nb nl nn no pt sq sv": ("cp1252",),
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


def code_pages_of(language: str | None) -> list[str]:
    """Return those of a language tag, or all of them if it is none of these."""
    subtag = (language or "").partition("-")[0]
    own = [pages for codes, pages in _BY_LANGUAGES.items() if subtag in codes.split()]
    return [page for pages in own or _BY_LANGUAGES.values() for page in pages]
