"""What comes of a batch."""

from typing import Any, Literal

from app.problems import Problem
from app.risk.spec import CountFigure, Spec


class BatchMember(Spec):
    """One request of a batch."""

    index: CountFigure
    """Its place in the list or grid, from 0."""
    parameters: dict[str, Any]
    """Its value at each varied path."""
    id: str | None
    """Its own job, which holds any surfaces; null if the request was refused."""
    status: Literal["succeeded", "failed", "cancelled"]
    """How it ended."""
    result: dict[str, Any] | None
    """The endpoint's result."""
    error: Problem | None
    """Why it has no result."""


class BatchResult(Spec):
    """What came of every member."""

    endpoint: str
    """The route that the members went to."""
    count: CountFigure
    """The number of members."""
    succeeded: CountFigure
    """The number with a result."""
    failed: CountFigure
    """The number without."""
    warnings: tuple[str, ...]
    """What to know before relying on the table."""
    members: tuple[BatchMember, ...]
    """The members, in order."""


def batch_result(endpoint: str, members: list[dict[str, Any]], *, unconverged: int) -> dict[str, Any]:
    """A BatchResult as plain fields, so that the members' results need not be parsed."""
    failed = sum(member["status"] != "succeeded" for member in members)
    counts = {"did not succeed; see their `error`": failed, "missed the tolerance": unconverged}
    return {
        "endpoint": endpoint,
        "count": len(members),
        "succeeded": len(members) - failed,
        "failed": failed,
        "warnings": [f"{count} of {len(members)} members {what}." for what, count in counts.items() if count],
        "members": members,
    }
