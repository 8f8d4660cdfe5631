"""Units of life, and how they convert."""

import re
import unicodedata

from jaxcens._files.words.outcomes import all_words

# A unit's name, what it measures, its size, and its other spellings.
_UNITS = (
    ("milliseconds", "time", 0.001, "ms msec millisecond"),
    ("seconds", "time", 1, "s sec secs second sekunden segundos secondes"),
    ("minutes", "time", 60, "min mins minute minuten minutos minuti"),
    ("hours", "time", 3600, "h hr hrs hour std stunden heures horas ore uren godziny ч часы 小时"),
    ("days", "time", 86400, "d day tage jours dias giorni dagen дни 天"),
    ("weeks", "time", 604800, "wk wks week wochen semaines semanas"),
    ("months", "time", 2629800, "mo mos month monate mois meses mesi"),
    ("years", "time", 31557600, "y yr yrs year jahre ans annees anos anni"),
    ("kilometres", "distance", 1, "km kms kilometer kilometers kilometre"),
    ("miles", "distance", 1.609344, "mi mile"),
    ("cycles", "cycles", 1, "cycle cyc zyklen lastwechsel ciclos cicli"),
    ("kilocycles", "cycles", 1000, "kcycles kcycle kilocycle"),
    ("megacycles", "cycles", 1e6, "mcycles megacycle"),
    ("revolutions", "revolutions", 1, "rev revs"),
)
_TEMPERATURES = {
    "celsius": ("celsius", "centigrade"),
    "kelvin": ("kelvin", "kelvins"),
    "fahrenheit": ("fahrenheit",),
}
_NAME = {spelling: name for name, _, _, others in _UNITS for spelling in (name, *others.split())}
_SIZE = {name: (measure, size) for name, measure, size, _ in _UNITS}


def unit_named(text: object) -> str | None:
    return _NAME.get(all_words(text))


def unit_in(heading: str) -> str | None:
    """The last unit that a heading names.

    A lone letter is a unit only after another word, as in ``time_h``.
    """
    words = re.sub(r"(?<![^_])k(?=miles|hours|hrs)", "", all_words(heading)).split("_")
    if {"f", "s"} <= set(words):
        words.remove("s")
    return next(
        (
            _NAME[word]
            for i, word in reversed(list(enumerate(words)))
            if word in _NAME and (i or word[1:])
        ),
        None,
    )


def multiple_in(heading: str) -> float:
    """What a heading such as "Miles (000)" or "10^6 cycles" says that its numbers stand for."""
    text = unicodedata.normalize(
        "NFKC", re.sub("(?<=10)(?=[\u00b2\u00b3\u2074-\u2079])", "^", heading)
    )
    text = text.casefold().replace("_", " ")
    if match := re.search(r"(?<![\d.])(?:10\^|1e\+?|10\*\*)(\d\d?)(?!\d)", text):
        return 10.0 ** int(match[1])
    if match := re.search(
        r"(?:^|[(\[x\u00d7*'/]|\bin|(?= 0)) ?(?:1[,.]?)?000([,.]?000)?s?\b ?\w*\s*([)\]]|$)", text
    ):
        return 1e6 if match[1] else 1e3
    if re.search(r"thousand|tausend|\btsd\b|\bk[ -]?(miles|hours|hrs|km)\b|\bk[ -]cycles", text):
        return 1e3
    return 1e6 if re.search(r"million|\bmio\b", text) else 1.0


def ratio(unit: str, to: str) -> float | None:
    """How many of ``to`` make one ``unit``, if they measure the same thing."""
    return _SIZE[unit][1] / _SIZE[to][1] if _SIZE[unit][0] == _SIZE[to][0] else None


def temperature_unit(text: str) -> str | None:
    """The unit that a heading or a cell names."""
    words = all_words(re.sub(r"[\u00b0\u00ba\u02da]|(?<=[a-z])(?=[CFK]\b)", " ", text)).split("_")
    for word in reversed(words):
        word = re.sub(r"^deg(rees?)?(?=[cfk]$)", "", word)
        for unit, spellings in _TEMPERATURES.items():
            if word in spellings or (word == unit[0]):
                return unit
    return None
