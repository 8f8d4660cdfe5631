"""Words that say whether a unit failed, in several languages."""

import re
import unicodedata
from functools import lru_cache
from typing import Any


def _folded(text: str) -> str:
    if not text.isascii():
        text = "".join(
            letter
            for letter in unicodedata.normalize("NFKD", text)
            if not unicodedata.combining(letter)
        )
    return text.casefold().replace("\u0131", "i")  # Turkish has an i with no dot.


def plain_word(text: Any) -> str:
    """The text without case, accents or a remark in brackets.

    Spaces and punctuation become underscores.
    """
    return re.sub(
        r"[\W_]+", "_", re.sub(r"(?<=[\w.?])\s*[(\[].*", "", _folded(str(text)), flags=re.S)
    ).strip("_")


def all_words(text: Any) -> str:
    """The ``plain_word``, with any remark in brackets kept."""
    return re.sub(r"[\W_]+", "_", _folded(str(text))).strip("_")


class Words:
    """A list of words, to look for in the result of ``plain_word``.

    A star stands for any letters.
    """

    def __init__(self, listed: str) -> None:
        # Chinese, Japanese and Korean put no space between the words of a heading.
        words = [f"*{word}*" if max(word) > "\u2e80" else word for word in listed.split()]
        self._pattern = "|".join(
            _folded(word).replace("*", "[^_]*") for word in sorted(words, key=len, reverse=True)
        )

    @property
    def _regex(self) -> re.Pattern[str]:
        return _compiled(self._pattern)

    def __contains__(self, word: str) -> bool:
        return bool(self._regex.fullmatch(word))

    def occur_in(self, phrase: str) -> bool:
        return bool(self._regex.search(phrase[:200]))

    def taken_from(self, phrase: str) -> str:
        return "_".join(filter(None, self._regex.sub("", phrase[:200]).split("_")))


@lru_cache(maxsize=64)
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^_])(?:{pattern})(?![^_])")


FAILED = Words(
    "fail fails failed failure failures event events dead death deaths died deceased observed "
    "exact uncensored broke broken breakdown burst crack cracked fracture fractured rupture "
    "ruptured defective faulty burnt burned blown leaked seized worn_out nok ng relapsed "
    "ausgefallen ausfall ausfälle ausfaelle defekt kaputt bruch gebrochen tot verstorben panne "
    "pannes défaillance défaillances défaillant défaillante rompu cassé décès décédé mort falla "
    "fallas fallo fallos fallado fallido averiado avería roto muerto fallecido evento falha "
    "falhas falhou óbito morto guasto guasti rotto gefaald defect uitgevallen kapot awaria "
    "awarie uszkodzony porucha trasig rikki ariza arizali отказ отказы отказал "
    "失效 故障 死亡 破損 破断 고장"
)
CENSORED = Words(
    "censored censor censoring cens right_censored suspended suspension suspensions susp alive "
    "living survived survivor survivors surviving running working operating operational "
    "functioning functional in_service in_use in_operation on_test withdrawn runout runouts "
    "run_out run_outs ok okay pass passed good intact unfailed unbroken nonfailed nonfailure "
    "nonfailures dnf ongoing lost_to_follow_up end_of_test end_of_study test_end test_ended "
    "test_stopped test_terminated zensiert zensur intakt läuft in_betrieb überlebt durchläufer "
    "lebend suspendiert censuré censurée censurés censure censures en_service en_marche vivant "
    "suspendu survivant survivants censurado censurada censurados censura suspendido suspendidos "
    "suspensiones suspenso suspensão suspensões vivo funcionando operativo en_servicio censurato "
    "sospeso funzionante gecensureerd werkend in_bedrijf sprawny ehjä sağlam цензур* исправен "
    "работает 删失 截尾 正常 存活 生存中 打ち切り 打切 정상"
)
_NEGATION = Words(
    "no not non never without didn_t hasn_t kein keine nicht ohne sin sans pas sem nao senza "
    "geen нет не"
)
_FILLER = Words(
    "still yet is was has did unit units item items specimen specimens test time times data at "
    "the of de en noch right part parts"
)
_SIDES = {
    "left": Words("left left_cens* leftcens* lc links* failed_before before"),
    "interval": Words("interval interval_cens* intervalcens* intervall* ic"),
}
YES_NO = dict.fromkeys(
    ("true", "yes", "y", "ja", "oui", "si", "sim", "wahr", "vrai", "tak", "да", "是"), 1
) | (
    dict.fromkeys(
        ("false", "no", "n", "nein", "non", "nao", "nee", "falsch", "faux", "nie", "нет", "否"), 0
    )
)


def hint(text: Any) -> int | None:
    """1 if the text speaks of failure, 0 if of survival, and None if of both or neither."""
    phrase = all_words(text)
    censored = CENSORED.occur_in(phrase)
    failed = FAILED.occur_in(CENSORED.taken_from(phrase))
    if censored == failed:
        return 0 if censored and _NEGATION.occur_in(phrase) else None
    negated = _NEGATION.occur_in(phrase) or bool(re.search("[未无無非不]|なし", str(text)))
    return int(failed != negated)


def verdict(text: Any) -> int | None:
    """The meaning of a text that says nothing else.

    "Fixture broke" hints at a failure, and proves none.
    """
    rest = plain_word(text)
    for words in (CENSORED, FAILED, _NEGATION, _FILLER):
        rest = words.taken_from(rest)
    return None if rest else hint(text) if hint(text) == hint(plain_word(text)) else None


def side_of(text: str) -> str | None:
    """``left`` or ``interval``, for a word that names such censoring."""
    return next((side for side, words in _SIDES.items() if plain_word(text) in words), None)
