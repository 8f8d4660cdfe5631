"""Which codes of a column mark a failure."""

import re
from collections.abc import Sequence

import numpy as np

from jaxcens._base.errors import InputError, quoted
from jaxcens._files.advice import Choice
from jaxcens._files.cells import Formula, label
from jaxcens._files.headings import OWN
from jaxcens._files.table import Column
from jaxcens._files.values import DROP, not_a_number
from jaxcens._files.vocabulary import UPKEEP
from jaxcens._files.words import YES_NO, all_words, hint, is_other_censoring, plain_word, verdict

Codes = dict[str, int]
"""1 for each label that marks a failure, and 0 for each that marks a censored unit."""

_MOST_CODES = 12
_CODE, _PHRASE = r"(?<![\w.])(-?\d|[A-Za-z](?= ?=)|[*+])(?![\w.])", r"([^\W\d][^,;/()\[\]=:\d]*)"
_CODE_FIRST = re.compile(rf"{_CODE}\s*(?:[-=:\u2013]|if |for |means )?\s*{_PHRASE}(?=[,;/)\]]|$|(?<= )-?\d ?[-=:])")
_CODE_LAST = re.compile(rf"{_PHRASE}[=:]\s*{_CODE}")
_BESIDE_FAILURES = ("removed", "stopped", "terminated", "active", "lost", "none", "right", "rc")
_BESIDE_SURVIVORS = ("replaced", "repaired")


def _explained(text: str) -> list[tuple[str, str]]:
    """Each code with its words, in whichever order the text gives them."""
    text = text[:300]
    first, last = _CODE_FIRST.findall(text), [(code, words) for words, code in _CODE_LAST.findall(text)]
    known = [[pair for pair in pairs if _is_meaning(pair[1])] for pairs in (first, last)]
    return [(code.casefold(), words) for code, words in max(known, key=len)]


def _is_meaning(words: str) -> bool:
    return verdict(words) is not None or plain_word(words) in YES_NO


def legend(*texts: str) -> Codes:
    """Codes that the user explains, as in ``Status (0 = failed, 1 = running)``."""
    pairs = [(code, verdict(words)) for text in texts for code, words in _explained(text)]
    return {code: said for code, said in pairs if said is not None}


def may_be_survival(cause: str) -> bool:
    return hint(cause) == 0 or UPKEEP.occur_in(all_words(cause))


def spoken(column: Column) -> Codes:
    """The labels that say by themselves how a unit ended, under whatever heading."""
    words = {one: plain_word(one) for one in column.labels if one}
    seen = set(words.values())
    said = {one: verdict(one) for one in list(words)[:200]} if column.kind in ("text", "empty") else {}
    codes = {one: code for one, code in said.items() if code is not None}
    extra: Codes = {}
    if column.meaning.topic == "cause":
        extra = {"none": 0}
    elif seen & {"s", "c"} or 0 in codes.values() or re.search(r"\bf_(or_)?[sc]\b", all_words(column.heading)):
        # F alone may be false or female. "Replaced" beside "failed" may be upkeep.
        extra = {"s": 0, "c": 0} | ({} if "t" in seen else {"f": 1})
        extra |= {} if 1 in codes.values() or "f" in seen else dict.fromkeys(_BESIDE_SURVIVORS, 1)
    if 1 in codes.values():
        extra |= dict.fromkeys(_BESIDE_FAILURES, 0)
    return codes | {one: extra[word] for one, word in words.items() if word in extra}


def codes_of(column: Column, role: str, remarks: Sequence[str] = ()) -> Codes:
    """Every label that is understood, if the column is read as ``status`` or as ``censored``."""
    codes, labels = spoken(column), [one for one in column.labels if one]
    if column.kind == "date":
        return dict.fromkeys(map(label, column.tally), int(role == "status")) | {"": int(role != "status")}
    if column.meaning.topic == "cause" and 0 in codes.values():
        return {one: 1 for one in labels if not may_be_survival(one)} | codes
    answers = YES_NO | {"1": 1, "0": 0} | ({"t": 1, "f": 0} if "t" in map(plain_word, labels) else {})
    for code, words in _explained(f"{column.heading} {column.under}"):
        if code in ("0", "1") and YES_NO.get(plain_word(words)) == 1 - int(code):  # As in "Failure (0 = yes)".
            answers |= {"0": 1, "1": 0}
    for one in labels:
        if (answer := answers.get(one if one[0] == "-" else plain_word(one))) is not None:
            codes[one] = answer if role == "status" else 1 - answer
    told = legend(*remarks, f"{column.heading} {column.under}")
    if stated := {one: told[one.casefold()] for one in labels if one.casefold() in told}:
        # Of two codes, explaining one explains the other.
        is_pair = len(labels) == 2 and len(stated) == 1
        return (dict.fromkeys(labels, 1 - max(stated.values())) if is_pair else codes) | stated
    return codes


def is_understood(column: Column, codes: Codes) -> bool:
    return bool(codes) and all(one in codes for one in column.labels if one)


def as_array(column: Column, codes: Codes) -> np.ndarray:
    """NaN stands for a label that has no code."""
    if isinstance(column.cells, np.ndarray):
        distinct, index = np.unique(column.cells, return_inverse=True)
        return np.array([codes.get(label(cell), np.nan) for cell in distinct.tolist()], float)[index]
    code = {cell: codes.get(label(cell), np.nan) for cell in column.tally}
    return np.array([code[cell] for cell in column.cells], float)


def chosen_codes(column: Column, failed: Sequence[str], remarks: Sequence[str]) -> Codes:
    """By the user's list of the values that mark a failure, if there is one."""
    if not failed:
        return codes_of(column, column.role, remarks)
    wanted, labels = {one.casefold() for one in failed}, list(dict.fromkeys(map(label, column.tally)))
    if strays := wanted - {one.casefold() for one in labels}:
        held = ", ".join(map(quoted, labels[:_MOST_CODES]))
        raise InputError(f"no cell of {column} is {quoted(min(strays))}. Name the failures among {held}.")
    codes = {one: int(one.casefold() in wanted) for one in labels}
    # Where censored units have a code of their own, an empty cell is a gap.
    has_gaps = "" not in wanted and any(one and not code for one, code in codes.items())
    return {one: code for one, code in codes.items() if one or not has_gaps}


def readings(column: Column) -> list[Choice]:
    """The likely ways to read a column as the status."""
    labels = [one for one in column.labels if one]
    has_blanks = "" in column.labels
    if column.kind == "date":
        return [column.used_as("status", "a date marks a failure and an empty cell a censored unit")]
    codes = codes_of(column, "status")
    if is_understood(column, codes) and not spoken(column) and (len(labels) > 1 or not has_blanks):
        yes = quoted(next((one for one in labels if codes[one]), "1"))
        cases = {"status": f"{yes} there marks a failure", "censored": f"{yes} there marks a censored unit"}
        return [column.used_as(role, case) for role, case in cases.items()]
    if column.kind == "number":
        said = {one: 0 if one == "0" else None for one in labels}
    else:
        said = {one: codes.get(one, 0 if may_be_survival(one) else hint(one)) for one in labels}
    sure, unsure = ([one for one in labels if said[one] == code] for code in (1, None))
    if len(labels) == 1 or (column.meaning.topic == "cause" and has_blanks and 0 not in said.values()):
        lists = [labels] * (0 not in said.values()) + [[""]] * (has_blanks and len(labels) == 1 and not sure)
    elif 0 in said.values():
        blank = [""] * (has_blanks and column.meaning.topic in ("remark", "cause"))
        lists = [sure + unsure + blank, sure + blank, *([*sure, one] for one in unsure[:3])]
    else:
        lists = [sure, *([*sure, one] for one in sorted(unsure, reverse=column.kind == "number")[:4])]
        lists += [[other for other in labels if other != one] for one in unsure[:4] if len(labels) > 2]
    role = column.role if column.named else "status"
    return [
        column.used_as(role, f"{'those mark' if one[1:] else 'that marks'} the failures", failed=list(one))
        for one in dict.fromkeys(map(tuple, lists))
        if 0 < len(one) <= _MOST_CODES and all(map(str.isprintable, one))
    ]


def read_status(column: Column, codes: Codes) -> np.ndarray:
    failed = as_array(column, codes)
    if not (gaps := np.isnan(failed)).any():
        return failed
    unread = gaps & ~column.missing
    row = int(np.argmax(unread if unread.any() else gaps))
    cell = column.cells[row]
    if isinstance(cell, Formula) or str(cell) == column.heading:
        raise not_a_number(column, row)
    if not unread.any():
        choices = readings(column) if len(column.labels) == 2 or column.meaning.topic in ("cause", "remark") else []
        raise column.refuse(row, "is missing. Fill it in.", *choices, *(column.ignored() if gaps.all() else [DROP]))
    letters = {plain_word(one) for one in column.labels}
    if any(map(is_other_censoring, column.labels)) or (letters & {"l", "i"} and letters & {"f", "r"}):
        cause = "and the column marks left- or interval-censored units. Give the columns lower and upper instead."
        raise column.refuse(row, f"is {quoted(cell)}, {cause}")
    choices = readings(column)
    if column.is_whole and column.meaning.topic == "status" and hint(column.heading) == 1:
        choices = [*choices[:2], column.used_as("failures", "it counts the failures at each time")]
    cause = f"is {quoted(label(cell))}, which may mark a failure or a censored unit."
    remedy = "" if choices else " Write 1 for a failure and 0 for a censored unit."
    is_surely_status = column.meaning.rank == OWN and column.kind == "number"
    raise column.refuse(row, cause + remedy, *choices, *([] if is_surely_status else column.ignored()))


def describe(column: Column, codes: Codes) -> str:
    if column.kind == "date":
        return f"a date = {('failed', 'censored')[codes['']]}"
    groups = {
        word: [one or "empty" for one in codes if codes[one] == code] for word, code in (("failed", 1), ("censored", 0))
    }
    return "; ".join(
        f"{', '.join(quoted(one)[1:-1] for one in ones[:6])}{', ...' * (len(ones) > 6)} = {word}"
        for word, ones in groups.items()
        if ones and ones != [word]
    )
