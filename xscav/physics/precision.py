"""Let a formula name a cheaper form of itself, for compiled float32 code alone."""

from collections.abc import Callable
from typing import Any, TypeVar

Formula = TypeVar("Formula", bound=Callable[..., Any])
IN_FLOAT32: dict[Callable[..., Any], Callable[..., Any]] = {}


def in_float32(form: Callable[..., Any]) -> Callable[[Formula], Formula]:
    """The form must be as exact as float32 is, over all arguments that the formula can meet."""

    def noted(formula: Formula) -> Formula:
        IN_FLOAT32[formula] = form
        return formula

    return noted
