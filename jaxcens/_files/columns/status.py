"""Which codes of a column mark a failure."""

import re
from collections.abc import Sequence

import numpy as np

from jaxcens._base.errors import InputError, quoted
from jaxcens._files.ambiguity import Reading
from jaxcens._files.columns.numbers import DROP, not_a_number
from jaxcens._files.tables.cells import Formula, identity, is_date, label
from jaxcens._files.tables.table import Column
from jaxcens._files.words.headings import OWN
from jaxcens._files.words.outcomes import YES_NO, all_words, hint, plain_word, side_of, verdict
from jaxcens._files.words.vocabulary import NOT_A_FAILURE, UPKEEP

Codes = dict[str, int]
"""1 for each label that marks a failure, and 0 for each that marks a censored unit."""

_MOST_CODES = 12
_CODE = r"(?<![\w.])(-?\d|[A-Za-z](?= ?=)|[*+])(?![\w.])"
_PHRASE = r"([^\W\d][^,;/()\[\]=:\d]*)"
_CODE_FIRST = re.compile(
    rf"{_CODE}\s*(?:[-=:\u2013]|if |for |means )?\s*{_PHRASE}(?=[,;/)\]]|$|(?<= )-?\d ?[-=:])"
)
_CODE_LAST = re.compile(rf"{_PHRASE}[=:]\s*{_CODE}")
_BESIDE_FAILURES = ("lost", "right", "rc")
_BESIDE_SURVIVORS = ("replaced", "repaired")


def _explained(text: str) -> list[tuple[str, str]]:
    """Each code with its words, in whichever order the text gives them."""
    text = text[:300]
    first = _CODE_FIRST.findall(text)
    last = [(code, words) for words, code in _CODE_LAST.findall(text)]
    known = [[pair for pair in pairs if _is_meaning(pair[1])] for pairs in (first, last)]
    return [(code.casefold(), words) for code, words in max(known, key=len)]


def _is_meaning(words: str) -> bool:
    return verdict(words) is not None or plain_word(words) in YES_NO or bool(side_of(words))


def legend(*texts: str) -> Codes:
    """Codes that the user explains, as in ``Status (0 = failed, 1 = running)``."""
    pairs = [(code, verdict(words)) for text in texts for code, words in _explained(text)]
    return {code: said for code, said in pairs if said is not None}


def left_in_legend(column: Column, remarks: Sequence[str]) -> tuple[str, ...]:
    texts = (*remarks, f"{column.heading} {column.under}")
    codes = {code for text in texts for code, words in _explained(text) if side_of(words) == "left"}
    return tuple(one for one in column.labels if one.casefold() in codes) if codes else ()


def outlasting_label(column: Column, time: Column | None) -> str | None:
    """The one label of all the units that share the last time, as survivors do."""
    if time is None or column.kind != "text" or not 1 < len(column.labels) <= _MOST_CODES:
        return None
    codes = column.codes[time.sizes == time.values[-1:].sum()]
    return column.labels[codes[0]] if len(codes) > 1 and np.ptp(codes) == 0 else None


def may_be_survival(cause: str) -> bool:
    words = all_words(cause)
    return hint(cause) == 0 or UPKEEP.occur_in(words) or NOT_A_FAILURE.occur_in(words)


def side_labels(column: Column) -> dict[str, str]:
    """The labels that mark ``left`` or ``interval`` censoring, each with its side."""
    if column.left or column.kind != "text" or len(column.labels) > _MOST_CODES:
        return dict.fromkeys(column.left, "left")
    words = set(map(plain_word, column.labels))
    is_lettered = words <= set("lirefsc") and "r" in words and words != {"l", "r", "c"}
    letters = {"l": "left", "i": "interval"} if is_lettered else {}
    found = {one: side_of(one) or letters.get(plain_word(one)) for one in column.labels}
    return {one: side for one, side in found.items() if side}


def sides(column: Column) -> np.ndarray:
    """Each row's side is ``left``, ``interval``, or an empty text."""
    found = side_labels(column)
    if not found:
        return np.full(len(column.cells), "", object)
    return np.array([found.get(one, "") for one in column.labels], object)[column.codes]


def spoken(column: Column) -> Codes:
    """The labels that say by themselves how a unit ended, under whatever heading."""
    words = {one: plain_word(one) for one in column.labels if one}
    seen = set(words.values())
    said = (
        {one: verdict(one) for one in list(words)[:200]} if column.kind in ("text", "empty") else {}
    )
    codes = {one: code for one, code in said.items() if code is not None}
    extra: Codes = {}
    if column.meaning.topic == "cause":
        extra = {word: 0 for word in seen if word in NOT_A_FAILURE}
    elif sided := side_labels(column):
        codes |= dict.fromkeys(sided, 1)
        extra = {"r": 0, "s": 0, "c": 0, "after": 0, "e": 1, "f": 1, "complete": 1, "none": 1}
    elif (
        seen & {"s", "c"}
        or 0 in codes.values()
        or re.search(r"\bf_(or_)?[sc]\b", all_words(column.heading))
    ):
        # F alone may be false or female. "Replaced" beside "failed" may be upkeep.
        extra = {"s": 0, "c": 0} | ({} if "t" in seen else {"f": 1})
        extra |= {} if 1 in codes.values() or "f" in seen else dict.fromkeys(_BESIDE_SURVIVORS, 1)
    if 1 in codes.values():
        extra = {x: 0 for x in seen if x in NOT_A_FAILURE or x in _BESIDE_FAILURES} | extra
    return codes | {one: extra[word] for one, word in words.items() if word in extra}


def _codes_of_dates(column: Column, of_a_date: int) -> Codes:
    """A word among the dates speaks for itself. A date such as 9999-12-31 may stand for none."""
    codes = {"": 1 - of_a_date}
    for cell in column.tally:
        said = verdict(cell)
        if is_date(cell):
            said = None if re.search(r"9999|2[1-9]\d\d|2099|1899|190[01]", str(cell)) else of_a_date
        if said is not None:
            codes[label(cell)] = said
    return codes


def codes_of(column: Column, role: str, remarks: Sequence[str] = ()) -> Codes:
    """Every label that is understood, if the column is read as ``status`` or as ``censored``."""
    codes = spoken(column)
    labels = [one for one in column.labels if one]
    if column.kind == "date":
        return _codes_of_dates(column, int(role == "status"))
    if column.meaning.topic == "cause" and 0 in codes.values():
        return {one: 1 for one in labels if not may_be_survival(one)} | codes
    answers = (
        YES_NO | {"1": 1, "0": 0} | ({"t": 1, "f": 0} if "t" in map(plain_word, labels) else {})
    )
    for code, words in _explained(f"{column.heading} {column.under}"):
        # As in "Failure (0 = yes)".
        if code in ("0", "1") and YES_NO.get(plain_word(words)) == 1 - int(code):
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


def is_in_words(column: Column) -> bool:
    """Whether it is a status in words, whatever its heading. Left and right may be positions."""
    if side_labels(column) and column.meaning.topic in ("other", "identity", "unknown"):
        return False
    return is_understood(column, spoken(column))


def as_array(column: Column, codes: Codes) -> np.ndarray:
    """NaN stands for a label that has no code."""
    if isinstance(column.cells, np.ndarray):
        distinct, index = np.unique(column.cells, return_inverse=True)
        return np.array([codes.get(label(cell), np.nan) for cell in distinct.tolist()], float)[
            index
        ]
    code = {cell: codes.get(label(cell), np.nan) for cell in column.tally}
    return np.array([code[cell] for cell in column.cells], float)


def chosen_codes(column: Column, failed: Sequence[str], remarks: Sequence[str]) -> Codes:
    """By the user's list of the values that mark a failure, if there is one."""
    left = dict.fromkeys(column.left, 1)
    if not failed:
        return codes_of(column, column.role, remarks) | left
    wanted = set(map(identity, failed))
    labels = list(dict.fromkeys(map(label, column.tally)))
    if strays := wanted - set(map(identity, labels)):
        held = ", ".join(map(quoted, labels[:_MOST_CODES]))
        raise InputError(
            f"no cell of {column} is {quoted(min(strays))}. Name the failures among {held}."
        )
    codes = {one: int(identity(one) in wanted) for one in labels}
    # Where censored units have a code of their own, an empty cell is a gap.
    has_gaps = "" not in wanted and any(one and not code for one, code in codes.items())
    return {one: code for one, code in codes.items() if one or not has_gaps} | left


def readings(column: Column) -> list[Reading]:
    """The likely ways to read a column as the status."""
    labels = [one for one in column.labels if one]
    has_blanks = "" in column.labels
    codes = codes_of(column, "status")
    if column.kind == "date":
        dates = [] if is_understood(column, codes) else [one for one in labels if codes.get(one)]
        case = "a date marks a failure, and any other cell a censored unit"
        return [column.used_as("status", case, failed=dates)] * (len(dates) <= _MOST_CODES)
    if is_understood(column, codes) and not spoken(column) and (len(labels) > 1 or not has_blanks):
        yes = quoted(next((one for one in labels if codes[one]), "1"))
        cases = {
            "status": f"{yes} there marks a failure",
            "censored": f"{yes} there marks a censored unit",
        }
        return [column.used_as(role, case) for role, case in cases.items()]
    if column.kind == "number" and sorted(labels) == ["-1", "0", "1"]:
        return [
            Reading(
                f"{x} is a failure, -1 left-censored and {y} right-censored",
                **column.used_as("status", "", failed=[x], layout="left_and_right").keywords,
            )
            for x, y in ("01", "10")
        ]
    if column.kind == "number":
        said = {one: 0 if one == "0" else None for one in labels}
    else:
        said = {one: codes.get(one, 0 if may_be_survival(one) else hint(one)) for one in labels}
    sure, unsure = ([one for one in labels if said[one] == code] for code in (1, None))
    if len(labels) == 1 or (
        column.meaning.topic == "cause" and has_blanks and 0 not in said.values()
    ):
        lists = ([labels] if 0 not in said.values() else []) + (
            [[""]] if has_blanks and len(labels) == 1 and not sure else []
        )
    elif 0 in said.values():
        blank = [""] if has_blanks and column.meaning.topic in ("remark", "cause") else []
        lists = [sure + unsure + blank, sure + blank, *([*sure, one] for one in unsure[:3])]
    else:
        lists = [
            sure,
            *([*sure, one] for one in sorted(unsure, reverse=column.kind == "number")[:4]),
        ]
        lists += [
            [other for other in labels if other != one] for one in unsure[:4] if len(labels) > 2
        ]
    role = column.role if column.named else "status"
    return [
        column.used_as(
            role, f"{'those mark' if one[1:] else 'that marks'} the failures", failed=list(one)
        )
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
        offered = (
            readings(column)
            if len(column.labels) == 2 or column.meaning.topic in ("cause", "remark")
            else []
        )
        raise column.refuse(
            row, "is missing. Fill it in.", *offered, *(column.ignored() if gaps.all() else [DROP])
        )
    offered = readings(column)
    if column.is_whole and column.meaning.topic == "status" and hint(column.heading) == 1:
        offered = [*offered[:1], column.used_as("failures", "it counts the failures at each time")]
    cause = f"is {quoted(label(cell))}, which may mark a failure or a censored unit."
    remedy = "" if offered else " Write 1 for a failure and 0 for a censored unit."
    is_surely_status = column.meaning.rank == OWN and column.kind == "number"
    raise column.refuse(
        row, cause + remedy, *offered, *([] if is_surely_status else column.ignored())
    )


def describe(column: Column, codes: Codes) -> str:
    if column.kind == "date" and len(codes) > _MOST_CODES:
        dates = (code for one, code in codes.items() if is_date(one))
        return f"a date = {('censored', 'failed')[next(dates, 1)]}"
    groups = {
        word: [one or "empty" for one in codes if codes[one] == code]
        for word, code in (("failed", 1), ("censored", 0))
    }
    return "; ".join(
        f"{', '.join(quoted(one)[1:-1] for one in ones[:20])}{', ...' if len(ones) > 20 else ''} = "
        f"{word}"
        for word, ones in groups.items()
        if ones and ones != [word]
    )
