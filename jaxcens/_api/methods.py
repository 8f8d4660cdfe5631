"""Methods, as users state them. Each class in the catalogue gets a face that shows its options."""

import inspect
from typing import Any

from jaxcens._api.public import Public, inner, shown
from jaxcens._methods.catalogue import METHODS
from jaxcens._methods.method import Method
from jaxcens._methods.numpy_estimator import NumpyEstimator


def _face(method: type[Method]) -> type:
    def __init__(self: Public[Method], *arguments: Any, **keywords: Any) -> None:
        self._inner = method(*inner(arguments), **inner(keywords))

    vars(__init__)["__signature__"] = inspect.signature(method.__init__)
    options = {
        name: shown(name, "As it was given.") for name in method.options() if name != "family"
    }
    about = {"__doc__": method.__doc__, "__module__": "jaxcens"}
    return type(method.__name__, (Public,), {"__init__": __init__, **options, **about})


PUBLIC_METHODS = {method.__name__: _face(method) for method in (*METHODS.values(), NumpyEstimator)}
