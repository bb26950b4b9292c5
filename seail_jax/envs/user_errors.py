"""One line for an exception in a user's environment, since the CLI shows no traceback."""

import sys
import traceback

_LIBRARIES = {"gymnasium", "jax", "jaxlib", "numpy", "seail_jax", *sys.stdlib_module_names}


def summarise(error: BaseException) -> str:
    """The exception's type, its first line, and the last place in the user's code that it left."""
    first_line = str(error).strip().partition("\n")[0].rstrip(".")
    summary = type(error).__name__ + (f": {first_line}" if first_line else "")
    # Gymnasium raises a constructor's TypeError anew, so only the cause knows the place.
    place = _place(error) or (error.__cause__ and _place(error.__cause__))
    return f"{summary} ({place})" if place else summary


def _place(error: BaseException) -> str | None:
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in _LIBRARIES:
            return f"{frame.f_code.co_filename}, line {line}"
    return None
