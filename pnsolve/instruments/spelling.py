"""Units that are spelt out, abbreviated or written in Cyrillic, as their usual symbols."""

import re
import unicodedata

# Case tells milli from mega, so these prefixes keep theirs.
_LETTER_PREFIXES = {"мк": "u", "м": "m", "с": "c", "c": "c", "д": "d", "г": "h", "к": "k", "М": "M"}
_PREFIXES = {
    "n": "nano|нано",
    "u": "micro|mikro|микро",
    "m": "mill?i|милли",
    "c": "centi|zenti|санти",
    "d": "deci|деци",
    "h": "hecto|hekto|гекто",
    "k": "kilo|кило",
    "M": "mega|мега",
}
_WORDS = {
    "s": r"secs?|seconde?s?|sek(unden?)?|segundos?|с|сек|секунд\w*",
    "min": r"mins?|minute[sn]?|minutos?|мин|минут\w*|хв",
    "h": r"hrs?|hours?|stunden?|heures?|horas?|ч|час(а|ы|ах|ов)?",
    "L": r"lit(er|re)s?|litern|litros?|ltr?s?|л|литр\w*",
    "m": r"met(er|re)s?|metern|metros?|м|метр\w*",
    "Pa": r"pascals?|па|паскал\w*",
    "P": r"poises?|пз?|пуаз\w*",
    "N": "newtons?|н",
    "dyn": "dynes?|дин",
    "bar": "bars|бар",
    "atm": "atmospheres?|атм",
    "gal": "(us ?)?gal(lon)?s?",
    "bbl": "barrels?|bbls",
    "ft": "foot|feet|фут",
    "lbf": "pounds?|lbs|фунт",
    "rad": "radians?|рад",
    "/": "per|pro|par|por|в",
    # Whole units
    "mL/s": "mlps|ccps|ccs",
    "mL/min": "mlpm|ccpm|ccm",
    "L/s": "lps",
    "L/h": "lph",
    "gal/min": "(us)?gpm",
    "gal/h": "gph",
    "ft3/s": "cfs",
    "ft3/min": "cfm",
    "m/s": "mps",
    "cm/s": "cmps",
    "mm/s": "mmps",
    "Pa s": "пас",
}
_PHRASES = {
    r"\b(?:cubic|куб)\.? ?(\w+)": r"\1 3",
    r"\b(?:square|sq|кв)\b\.? ?(\w+)": r"\1 2",
    r"\b(?:reciprocal|inverse) ": "1/",
    r"(?:of )?mercury|рт\.? ?ст\.?": " Hg",
    r"(?:of )?water|вод\.? ?ст\.?": " H2O",
    r"\bus (?=gal)": "",
}
_LETTERS = re.compile(r"[^\W\d_]+")
_CYRILLIC = re.compile("[а-я]", re.I)


def symbols(unit: str) -> str:
    """Return "mL / min" for "millilitres per minute" or "мл/мин". Unknown words are kept."""
    unit = unicodedata.normalize("NFKC", unit).replace("_", " ")
    if _CYRILLIC.search(unit) or unit == "1/c":  # a Latin c is often typed for the Cyrillic one
        unit = re.sub(r"\bc\b", "с", unit)
    for phrase, short in _PHRASES.items():
        unit = re.sub(phrase, short, unit, flags=re.I)
    return _LETTERS.sub(lambda word: _symbol(word[0]), unit)


def _symbol(word: str) -> str:
    if symbol := _unprefixed(word):
        return symbol
    for prefix, names in _PREFIXES.items():
        if match := re.match(names, word, re.I):
            rest = word[match.end() :]
            return prefix + (_unprefixed(rest) or rest)
    for letters, prefix in _LETTER_PREFIXES.items():
        if word.startswith(letters) and (symbol := _unprefixed(word[len(letters) :])):
            return prefix + symbol
    return word


def _unprefixed(word: str) -> str:
    return next((symbol for symbol, names in _WORDS.items() if re.fullmatch(names, word, re.I)), "")
