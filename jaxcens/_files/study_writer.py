"""Writing a model and a plan as a study file."""

import math
from collections.abc import Mapping
from typing import Any

import tomli_w

from jaxcens._base.errors import InputError
from jaxcens._families.custom.stated import FORMS
from jaxcens._files.study_file import FORMAT
from jaxcens._models.conditions import ACCELERATION
from jaxcens._models.model import Model
from jaxcens._plans.stated.plan import Plan


def _plain(value: Any) -> Any:
    """A model, such as that of a plan's losses, becomes its keys."""
    if isinstance(value, Model):
        value = _family_keys(value.structure.family.description()) | {"params": value.settings()}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return float(value) if isinstance(value, float) else value


def _family_keys(description: Any) -> dict[str, Any]:
    if isinstance(description, str):
        return {"family": description}
    if list(description) == ["threshold"]:
        return _family_keys(description["threshold"]) | {"threshold": True}
    if "proportional_hazards" in description and not description["known"]:
        return _family_keys(description["proportional_hazards"]) | {"proportional_hazards": True}
    form = next(iter(description))
    if form not in (*FORMS, "proportional_hazards"):
        members = {label: _family_keys(own) for label, own in description.items()}
        return {"family": {label: own.get("family", own) for label, own in members.items()}}
    if form not in FORMS or description[form].startswith("function "):
        raise InputError("a study file cannot hold this family. State it by a formula.")
    kinds = {"real": ["-inf", "inf"], "unit": ["0.0", "1.0"]}
    kinds["nonnegative"] = ["0.0", "inf", "nonnegative"]
    keys: dict[str, Any] = {form: description[form]}
    for kind, ends in kinds.items():
        if names := [name for name, own in description["ranges"].items() if own == ends]:
            keys[kind] = names
    support = list(map(float, description["support"]))
    return keys | ({} if support == [0, math.inf] else {"support": support})


def _model_keys(model: Model) -> dict[str, Any]:
    structure = model.structure
    keys = _family_keys(structure.family.description())
    keys |= {"name": structure.family.given_name} if structure.family.given_name else {}
    stresses = [stress for stress in structure.stresses if stress.condition != ACCELERATION]
    use = dict(structure.description().get("use", {}))
    use |= {stress.condition: stress.level_in_use for stress in stresses if stress.level}
    further = {
        "stress": list(dict.fromkeys(map(str, stresses))),
        "use": {name: value for name, value in use.items() if value is not None},
        "acts_on": model.chose_action
        and structure.stresses
        and ("time" if structure.acts_on_time else "hazard"),
        "depends": {one.parameter: one.text for one in structure.depends},
        "real": [*keys.get("real", ()), *structure.real],
        "causes": list(structure.causes),
        "params": model.columns(),
        "fixed": list(model.fixed),
    }
    return keys | {key: value for key, value in further.items() if value}


def study_text(comment: str, model: Model | None, plan: Plan, further: Mapping[str, Any]) -> str:
    """``further`` has the keys that stand above the tables, and any ``methods``."""
    if model is None:
        raise InputError("a study file needs a family to draw from. Name one.")
    content = {"format": FORMAT, "replications": 2000, "model": _model_keys(model)}
    content |= {"plans": {"planned": plan.written()}, **further}
    return f"# {' '.join(comment.split())}\n{tomli_w.dumps(_plain(content))}"
