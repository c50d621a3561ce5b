"""The best retention. Expected utility is concave in it, so a local maximum is the maximum."""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt

_WIDEST_PROBE = 2e-3


@dataclass(frozen=True)
class Retention:
    share: float
    score: float
    probe: float
    """Shares this far to either side were found to be no better."""


def best_retention(
    score: Callable[[float], float], slack: float, guess: Retention | None = None
) -> Retention:
    """Maximise over [0, 1] by parabolas, until the neighbours tried are within about `slack` of the best."""
    shares = [0.0, 0.5, 1.0]
    if guess:
        first = min(max(guess.share - guess.probe, 0.0), 1 - 2 * guess.probe)
        shares = [
            first,
            first + guess.probe,
            1.0 if guess.share + guess.probe >= 1 else first + 2 * guess.probe,
        ]
    scores = {share: score(share) for share in shares}
    widths = [2.0, 2.0]
    while True:
        shares = sorted(scores)
        place = max(range(len(shares)), key=lambda index: (scores[shares[index]], index))
        best = shares[place]
        low, high = ([0.0, *shares, 1.0])[place : place + 3 : 2]
        first = min(max(place - 1, 0), len(shares) - 3)
        slope, curvature = _parabola(shares[first : first + 3], scores, best)
        step = slope / curvature if curvature > 0 else slope * 1e300
        step = min(max(step, low - best), high - best)
        probe = max(
            min(_WIDEST_PROBE, sqrt(slack / curvature) if curvature > 0 else 1.0), 1e-12 * best, 1e-60
        )
        wider = high - best if high - best > best - low else low - best
        bracketed = low in scores and high in scores
        if (bracketed and abs(wider) <= 2 * probe) or len(scores) > 150:
            gain = step * (slope - max(curvature, 0.0) * step / 2)
            return Retention(best + step, scores[best] + max(gain, 0.0), probe)
        if not bracketed:  # The maximum has left the neighbourhood of the guess.
            trial = high if high not in scores else low
        elif abs(step) < probe and abs(wider) * 1e-4 < probe:
            trial = best + probe * (1 if wider > 0 else -1)
        elif abs(step) < probe or high - low > widths[-2] / 2 or best + step in scores:
            trial = best + wider * (0.02 if abs(step) < probe else 0.38)
        else:
            trial = best + step
        widths.append(high - low)
        scores[trial] = score(trial)


def _parabola(shares: list[float], scores: dict[float, float], at: float) -> tuple[float, float]:
    """The slope at a share, and minus the second derivative, of the parabola through three shares."""
    left, middle, right = shares
    before = (scores[middle] - scores[left]) / (middle - left)
    after = (scores[right] - scores[middle]) / (right - middle)
    curvature = 2 * (before - after) / (right - left)
    near_left = at < middle
    secant, centre = (before, (left + middle) / 2) if near_left else (after, (middle + right) / 2)
    return secant - curvature * (at - centre), curvature
