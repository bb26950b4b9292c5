"""How bad input is reported: one exception, one warning, and a spelling hint."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that the user can correct. The CLI prints its message without a traceback."""


class InputWarning(UserWarning):
    """Input that is usable, but was adjusted or may not be what the user meant."""


def unknown_name(kind: str, name: str, valid: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest valid one or else all of them."""
    by_lower_case = {candidate.lower(): candidate for candidate in valid}
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    if nearest:
        return InputError(f"Unknown {kind} {name!r}. Did you mean {by_lower_case[nearest[0]]!r}?")
    choices = sorted(by_lower_case.values())
    listed = ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
    return InputError(f"Unknown {kind} {name!r}. Choose from: {listed}.")
