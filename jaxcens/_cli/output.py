"""Results on standard output."""

import json
import math
from typing import Any

from jaxcens._base.view import Measured, View


def _portable(value: Any) -> Any:
    """JSON has no NaN or infinity, so a number that does not exist is null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Measured):
        value = value._asdict()
    if isinstance(value, dict):
        return {key: _portable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_portable, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show_json(content: dict[str, Any]) -> None:
    print(json.dumps(_portable(content), indent=1))


def show(view: View, content: dict[str, Any], as_json: bool) -> None:
    if as_json:
        show_json(content)
    else:
        print(view.text())
