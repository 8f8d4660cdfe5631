"""Which column is which."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from jaxcens._base.errors import InputError, quoted, unknown

_SYNONYMS = {
    "time": "times t duration durations lifetime lifetimes life failure_time failure_times survival_time event_time "
    "time_to_failure ttf futime",
    "status": "event events event_observed failed failure fail delta dead death died observed fustat state",
    "removed": "r ri r_i removal removals withdrawn withdrawal withdrawals scheme",
    "count": "counts freq frequency quantity qty",
    "arm": "",
    "group_size": "",
    "replication": "",
}
_ROLE_OF = {word: role for role, words in _SYNONYMS.items() for word in (role, *words.split())}
_LIKE_TIME = re.compile(
    r"(time|duration|life|lifetime)_.*|.*_time|seconds|minutes|hours|days|weeks|months|years|cycles"
)
_UNCLEAR = re.compile(r"(.*_)?(cens|censor|censored|censoring|suspended|suspensions?|survived|alive)(_.*)?|failures|n")
ROLES = (*_SYNONYMS, "censored")


def plain_word(text: Any) -> str:
    """Without case, stray spaces, punctuation, or a unit in brackets."""
    text = unicodedata.normalize("NFKC", str(text)).casefold()
    return re.sub(r"[\W_]+", "_", re.sub(r"(?<=\w)\s*[(\[].*", "", text)).strip("_")


def names_time(heading: Any, columns: Mapping[str, str]) -> bool:
    word = plain_word(heading)
    if "time" in columns:
        return word == plain_word(columns["time"])
    return _ROLE_OF.get(word) == "time" or bool(_LIKE_TIME.fullmatch(word))


def _position(headings: Sequence[Any], name: str) -> list[int]:
    exact = [i for i, heading in enumerate(headings) if str(heading).strip() == str(name).strip()]
    found = exact or [i for i, heading in enumerate(headings) if plain_word(heading) == plain_word(name)]
    if not found:
        raise unknown("column", name, (quoted(heading)[1:-1] for heading in headings))
    return found


def assign_roles(headings: Sequence[Any], columns: Mapping[str, str], ignore: Collection[str]) -> dict[str, int]:
    """Each role's column. A heading that might change the result is never passed over in silence."""
    found = {role: _position(headings, name) for role, name in columns.items()}
    taken = {i for name in (*columns.values(), *ignore) for i in _position(headings, name)}
    words = {i: plain_word(heading) for i, heading in enumerate(headings) if i not in taken}
    for role in _SYNONYMS:
        if role not in found and not (role == "status" and "censored" in found):
            own = [i for i, word in words.items() if word == role]
            found[role] = own or [i for i, word in words.items() if _ROLE_OF.get(word) == role]
    found["time"] = found["time"] or [i for i in words if names_time(headings[i], {})]
    if not found["time"]:
        listed = ", ".join(map(quoted, headings[:12]))
        raise InputError(f"no column is called time; there are {listed}. Name it with --column time=NAME.")
    for role, positions in found.items():
        if len(positions) > 1:
            both = " and ".join(quoted(headings[i]) for i in positions[:2])
            raise InputError(
                f"the columns {both} could each be {role}. Rename one, or choose with --column {role}=NAME."
            )
    roles = {role: positions[0] for role, positions in found.items() if positions}
    for i, word in words.items():
        if i not in roles.values() and word not in _ROLE_OF:
            _refuse_if_unclear(str(headings[i]).strip(), word, roles)
    return roles


def _refuse_if_unclear(name: str, word: str, roles: Collection[str]) -> None:
    skip = f"--ignore {quoted(name)}"
    if word in ("n", "failures"):
        raise InputError(f"the column {quoted(name)} may count identical rows. Say --column count={name}, or {skip}.")
    if _UNCLEAR.fullmatch(word):
        raise InputError(
            f"the column {quoted(name)} is ambiguous. Say --column censored={name} if 1 marks a censored unit, "
            f"--column status={name} if 1 marks a failure, --column removed={name} if it counts withdrawals, or {skip}."
        )
    lacking = [role for role in ("status", "removed", "count", "arm") if role not in roles]
    parts = [_ROLE_OF[part] for part in word.split("_") if len(part) > 2 and _ROLE_OF.get(part) in lacking]
    if near := parts or difflib.get_close_matches(word, lacking, n=1, cutoff=0.8):
        raise InputError(f"the column {quoted(name)} looks like {near[0]}. Say --column {near[0]}={name}, or {skip}.")
