"""The one error that bad input raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from os import PathLike

_MOST_CHOICES_LISTED = 24
_CHOICES_AS_EXAMPLES = 8


class InputError(ValueError):
    """Something the user can fix. Reads as `file, place: problem`, and the problem ends with the fix."""

    def __init__(
        self, problem: str, file: str | PathLike[str] | None = None, place: str | None = None
    ) -> None:
        super().__init__(problem, file, place)
        self.problem, self.file, self.place = problem, file, place

    def __str__(self) -> str:
        where = ", ".join(str(part) for part in (self.file, self.place) if part)
        return f"{where}: {self.problem}" if where else self.problem


@contextmanager
def located(file: str | PathLike[str] | None = None, place: str | None = None) -> Iterator[None]:
    """Give a file and a place to errors from code that knows neither. An error with a file keeps its own."""
    try:
        yield
    except InputError as error:
        if error.file:
            raise
        raise InputError(error.problem, file, error.place or place) from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or lists some of them."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.6)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]}?"
    listed = list(by_folded.values())
    if not listed:
        return "There are none to choose from."
    if len(listed) > _MOST_CHOICES_LISTED:
        return f"Choose from {', '.join(listed[:_CHOICES_AS_EXAMPLES])}, …"
    return f"Choose from {', '.join(listed)}."
