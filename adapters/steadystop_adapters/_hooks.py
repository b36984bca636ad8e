"""Taking the place of a model's method, in a way that survives copying.

`copy.deepcopy` shares a closure between a model and its copy, and `pickle` refuses one. So what an
adapter leaves on a model is an object, or a method of one.
"""

from __future__ import annotations

from typing import Any


class Replaced:
    """The method `name` of `owner`, as it was before an adapter took its place.

    A bound method would not do: it is pickled by its name, which now leads to the adapter.
    """

    def __init__(self, owner: object, name: str) -> None:
        self._owner = owner
        self._name = name
        self._override = vars(owner).get(name)  # the user's, or that of an earlier `attach`

    def __call__(self, *args: Any, **options: Any) -> Any:
        if self._override is not None:
            return self._override(*args, **options)
        method = getattr(type(self._owner), self._name)
        return method(self._owner, *args, **options)
