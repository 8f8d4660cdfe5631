"""Units of life, and how they convert."""

import re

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
    words = all_words(heading).split("_")
    if re.search(r"10|thousand|million|mio|(^|_)k_", "_".join(words)):
        return None  # The heading itself says what multiple it is in.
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
