"""How the command ends."""

from enum import IntEnum
from typing import Any


class Exit(IntEnum):
    PRICED = 0
    FAILED = 1
    USAGE = 2
    REFUSED = 3
    NOT_CONVERGED = 4
    UNREACHABLE = 5
    DENIED = 6
    PARTLY_PRICED = 7
    INTERRUPTED = 130


EXIT_HELP = "Exit codes: " + ", ".join(f"{code} {code.name.lower().replace('_', ' ')}" for code in Exit) + "."

_BY_STATUS = {
    401: Exit.DENIED,
    403: Exit.DENIED,
    413: Exit.REFUSED,
    422: Exit.REFUSED,
    **dict.fromkeys((429, 502, 503, 504), Exit.UNREACHABLE),
}


class Stop(Exception):
    """Ends the command without a result. Each line goes to standard error."""

    def __init__(self, code: Exit, *lines: str) -> None:
        super().__init__(*lines)
        self.code, self.lines = code, lines


def exit_for_status(status: int) -> Exit:
    return _BY_STATUS.get(status, Exit.FAILED)


def stop_for(problem: dict[str, Any], source: str = "") -> Stop:
    """The stop for a problem's details. `source` names the table at fault, if one is."""
    lines = (": ".join(filter(None, (source, each["field"], each["message"]))) for each in problem["errors"])
    return Stop(exit_for_status(problem["status"]), *lines)


def exit_for_result(result: dict[str, Any]) -> Exit:
    results = [member["result"] for member in result["members"]] if "members" in result else [result]
    if None in results:
        return Exit.PARTLY_PRICED if any(results) else Exit.FAILED
    return Exit.PRICED if all(each.get("converged", True) for each in results) else Exit.NOT_CONVERGED
