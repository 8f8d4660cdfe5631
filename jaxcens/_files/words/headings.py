"""What a heading says of its column."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from jaxcens._files.words import vocabulary as known
from jaxcens._files.words.outcomes import CENSORED, FAILED, all_words, hint, plain_word

_ROLE_OF = {word: role for role, words in known.SYNONYMS.items() for word in (role, *words.split())}
_LIKE_TIME = re.compile(
    r"(time|duration|life|lifetime)_.*|.*_time|seconds|minutes|hours|days|weeks|months|years|cycles"
)
_SYMBOLS = {
    "x": "time",
    "t": "time",
    "y": "time",
    "r": "removed",
    "d": "failures",
    "c": "suspensions",
    "n": "number",
}
ROLES = (
    *known.SYNONYMS,
    "censored",
    "failures",
    "censored_time",
    "start",
    "end",
    "lower",
    "upper",
    "entry",
    "truncated_at",
    "tested",
    "at_risk",
    "exposure",
    "weight",
    "system",
)
OWN, SYNONYM, LIKE, LOOSE = range(4)


class Meaning(NamedTuple):
    topic: str
    """A role, or one of: state, suspensions, number, at_risk, cause, remark, kind, age, identity,
    other, unknown.
    """
    rank: int = LOOSE
    """Among columns of one topic, the lowest rank wins."""


@lru_cache(maxsize=4096)
def meaning_of(heading: str, under: str = "") -> Meaning:
    word = plain_word(heading)
    whole = all_words(f"{heading} {under}")
    if (
        _ROLE_OF.get(word) == "status"
        and hint(word) != 0 == hint(whole.removeprefix(word))
        and not re.search(r"[\d=]", heading + under)
    ):
        return Meaning("censored")  # As in "Status (censored)".
    if word in _ROLE_OF:
        is_measured = word in ("t", "freq", "frequency", "delta") and _has_physical_unit(whole)
        return (
            Meaning("other")
            if is_measured
            else Meaning(_ROLE_OF[word], OWN if word in known.SYNONYMS else SYNONYM)
        )
    spaced = spaced_word(heading)
    if re.fullmatch(r"(failure|event|removal)_(no|nr|num|number|id|order|rank|index)", spaced):
        return Meaning("identity")
    if (symbol := re.fullmatch(r"([a-z])_?[ijk](_m_n)?", spaced)) and symbol[1] in _SYMBOLS:
        return Meaning(_SYMBOLS[symbol[1]])
    topic = _end_topic(spaced) or _unit_topic(spaced) or _plain_topic(spaced, whole)
    return Meaning(topic, LIKE if topic == "time" and _LIKE_TIME.fullmatch(word) else LOOSE)


def spaced_word(heading: str) -> str:
    """The ``plain_word``, with ``IsFailed`` cut in two.

    What pandas calls an unnamed column has no word.
    """
    word = plain_word(re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID)", " ", heading).replace("#", " number "))
    return "" if re.fullmatch(r"unnamed_\d+", word) else word


def _has_physical_unit(phrase: str) -> bool:
    return "_" in phrase and phrase.rsplit("_", 1)[1] in known.PHYSICAL_UNIT


def _end_topic(word: str) -> str | None:
    """An end of an interval, or an age at entry. "Upper temperature" is neither."""
    if re.search(r"^rtrunc|(right|upper|^r_).*trunc|trunc\w*_(right|upper|at$)", word):
        return "truncated_at"
    for topic, words in (("entry", known.ENTRY), ("lower", known.LOWER), ("upper", known.UPPER)):
        rest = known.OF_AN_END.taken_from(known.TIME.taken_from(words.taken_from(word)))
        # "Time to" and "time min" name no end, and "right censored" is a status.
        if (
            words.occur_in(word)
            and not rest
            and not re.search(r"_(to|min|from)$|^(right|left)_censor\w*[^e]$", word)
        ):
            return (
                "entry" if topic == "lower" and re.search(r"(^|_)age(_|$)|initial", word) else topic
            )
    return (
        "entry"
        if re.fullmatch(
            r"eintritts\w+|(age|hours|mileage|km|cycles)_at_(install|purchase)\w*", word
        )
        else None
    )


def _unit_topic(word: str) -> str | None:
    """The topics that bear on how many units failed, or when."""
    is_time = known.TIME.occur_in(word)
    is_other = known.COVARIATE.occur_in(word)
    counts = known.COUNT.occur_in(word) or known.NUMBER.occur_in(word)
    # In "No. failed", the first word is no denial.
    says = hint(re.sub(r"^no_(?=of_|failed|failures|censored|susp)", "", word))
    if known.AT_RISK.occur_in(word) and not is_time:
        return "at_risk"
    if known.CAUSE.occur_in(word) or (
        says == 1 and re.search(r"reason|type|code|description", word) and "event" not in word
    ):
        return "state" if known.REMOVED.occur_in(word) else "cause"
    if "reason" in word:
        return "state"
    if is_time and not known.STATE.occur_in(re.sub(r"state_end|f_(or_)?s", "", word)):
        in_use = re.search(
            r"running|operating|operation|working|in_service|in_use|on_test|betrieb|servic", word
        )
        if (says == 0 and not in_use) or (known.REMOVED.occur_in(word) and says is None):
            return "censored_time"
        if known.NOT_A_LIFE.occur_in(word):
            return "other"
        return "unknown" if is_other and not _LIKE_TIME.fullmatch(word) else "time"
    if known.REMOVED.occur_in(word) and says != 1:
        return "removed"
    if says is not None:
        is_many = (
            counts
            or known.PIECES.occur_in(word)
            or bool(re.search(r"(?<![sun])s$|ions$|ausfa.?lle$", word))
        )
        return (("censored", "suspensions"), ("status", "failures"))[says][is_many]
    if FAILED.occur_in(word) and CENSORED.occur_in(word):
        return "state"
    if word.startswith("cens") and not word.startswith("census"):
        return "censored"
    if known.COUNT.occur_in(word) or (counts and known.PIECES.occur_in(word)):
        return "unknown" if is_other and not re.search(r"lot|batch|group", word) else "count"
    return None


def _plain_topic(word: str, whole: str) -> str:
    if word == "size" or (known.GROUP.occur_in(word) and known.SIZE.occur_in(word)):
        return "other" if _has_physical_unit(whole) else "number"
    if re.fullmatch(r"age|alter|edad|idade", word):
        return "age"
    if re.search(r"(^|_)age(_|$)", word) and not re.search("group|class|band|diag|onset", word):
        return "unknown"
    is_state = known.STATE.occur_in(word) and not known.OF_A_PERSON.occur_in(word)
    if not is_state and (known.COVARIATE.occur_in(word) or _has_physical_unit(whole)):
        return "other"
    if (
        word in known.NUMBER
        or word in known.PIECES
        or word in known.WEIGHT
        or word.startswith(("number_of", "no_of"))
    ):
        return "number"
    for topic, words in (
        ("state", known.STATE),
        ("remark", known.REMARK),
        ("kind", known.KIND),
        ("other", known.PERSONAL if "age" in word else None),
        ("identity", known.IDENTITY),
    ):
        if words and words.occur_in(word):
            return topic
    return "unknown"


def names_time(heading: Any, columns: Mapping[str, str], rank: int = LIKE) -> bool:
    if not str(columns.get("time", "#")).startswith("#"):
        return plain_word(heading) == plain_word(columns["time"]) != ""
    meaning = meaning_of(heading[:200]) if isinstance(heading, str) else Meaning("unknown")
    return meaning.topic == "time" and meaning.rank <= rank
