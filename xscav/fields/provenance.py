"""Where each field came from, what was assumed on the way, and what is missing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

import xarray as xr

from xscav.errors import InputError, UnitsError

T = TypeVar("T")


class Missing(InputError):
    """Fields are simply absent, as opposed to present and wrong."""


@dataclass(eq=False)
class Field:
    """A field in SI, and its history. An operator's own record is a Field without data."""

    name: str
    data: Any = None
    source: str = ""
    parents: list["Field"] = field(default_factory=list)
    assumptions: dict[str, bool] = field(default_factory=dict)  # True for those that deserve a warning
    ends_interval: bool = False  # its values are means over the time before each stamp
    at_stamps: bool = False  # it has brought any such means that it rests on to the stamps
    original: xr.Variable | None = None  # as found in the data, for its chunks and order of dimensions

    def history(self) -> Iterator["Field"]:
        """This field and all that it rests on, each once."""
        seen, waiting = set(), [self]
        while waiting:
            if (each := waiting.pop(0)) not in seen:
                seen.add(each)
                waiting += each.parents
                yield each

    def holds_step_means(self) -> bool:
        """Whether it rests on means over the time before each stamp."""
        seen, waiting = set(), [self]
        while waiting:
            if (each := waiting.pop()).ends_interval:
                return True
            if each not in seen and not each.at_stamps:
                seen.add(each)
                waiting += each.parents
        return False

    def all_assumptions(self) -> dict[str, bool]:
        return {text: loud for each in self.history() for text, loud in each.assumptions.items()}


class Problems:
    """Gathers the errors of several steps, so that the user meets them all at once."""

    def __init__(self) -> None:
        self.errors: list[InputError] = []

    def attempt(self, step: Callable[..., T], *arguments: Any, **keywords: Any) -> T:
        """The step's result. If it fails, the result is not to be used: `raise_any` will raise."""
        try:
            return step(*arguments, **keywords)
        except InputError as error:
            self.errors.append(error)
            return None  # type: ignore[return-value]

    def raise_any(self) -> None:
        if not self.errors:
            return
        kinds = {type(error) for error in self.errors}
        kind = Missing if kinds == {Missing} else UnitsError if UnitsError in kinds else InputError
        # Each problem is a line, followed by indented lines. The same cause may have been met by several steps.
        text = "\n".join(str(error) for error in self.errors).replace("\n ", "\0")
        raise kind("\n".join(dict.fromkeys(text.split("\n"))).replace("\0", "\n ")) from None
