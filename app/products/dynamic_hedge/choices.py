"""Kernels that choose the position in each state, for one period.

With g the change in the forward price, the position κ solves E[g·V′] = 0. Newton's method runs on the log of
the ratio of that mean's positive and negative parts, which is nearly linear where either part is remote.

`physical` is (log events, log steps, log of the steps' lower sums, down), as in `moves`. `prices` is (now, a
period later), each holding the forward price's distance from the least payoff and from the greatest. Tables
of values have a row for each state that trades a period later, and then one for each state now, which sums up
its moves to the states in which the price is settled.
"""

import numpy as np

from app.numerics.arrays import Floats, Integers
from app.numerics.jit import kernel

Physical = tuple[Floats, Floats, Floats, int]
Prices = tuple[Floats, Floats]
_MOST_ITERATIONS = 200


@kernel
def _outcomes(
    state: int, physical: Physical, prices: Prices, log_settled: float, rows: Integers, work: Floats
) -> tuple[int, float]:
    """Fill `rows` with the outcomes, work[0] with their log-probabilities, and work[1] with g / scale.

    Gives their number, and the scale, which is 0 if the price cannot move.
    """
    log_events, log_steps, log_at_most, down = physical
    now, later = prices
    counts, live = now.shape[1], now.shape[2] - 1
    count, node = state // live, state % live
    side = 0 if now[0, count, node] <= now[1, count, node] else 1  # The nearer bound has the digits.
    size = 0
    for more in range(log_events.shape[1]):
        if log_events[count, more] > -np.inf:
            reached = min(count + more, counts - 1)
            for target in range(max(node - down, 0), live):
                offset = target - node + down
                chance = log_steps[more, offset] if target else log_at_most[more, offset]
                if chance > -np.inf:
                    rows[size] = reached * live + target
                    work[0, size] = log_events[count, more] + chance
                    work[1, size] = later[side, reached, target]
                    size += 1
    rows[size], work[0, size], work[1, size] = counts * live + state, log_settled, later[side, count, live]
    size += 1
    lowest, highest = np.inf, 0.0
    for each in range(size):
        lowest, highest = min(lowest, work[1, each]), max(highest, work[1, each])
    if highest - lowest <= 1e-12 * highest + 1e-150:
        return size, 0.0
    # The price lies strictly between its outcomes, even where round-off says otherwise.
    price = min(max(now[side, count, node], lowest * (1 + 4e-16) + 1e-200), highest * (1 - 4e-16))
    scale = max(highest - price, price - lowest)
    for each in range(size):
        work[1, each] = (1 - 2 * side) * (work[1, each] - price) / scale
    return size, scale


@kernel
def _sides(logs: Floats, gains: Floats, rates: Floats, size: int) -> tuple[float, float, float, float]:
    """For weights exp(logs) that fall at `rates` as the position grows: the imbalance of weight × g, the
    rate at which it falls, and the logs of the total weight and of the gaining part of weight × g."""
    up_peak, down_peak, up_gain, down_gain = -np.inf, -np.inf, 1.0, 1.0
    for each in range(size):
        if gains[each] >= 0:
            if logs[each] > up_peak:
                up_peak, up_gain = logs[each], gains[each]
        elif logs[each] > down_peak:
            down_peak, down_gain = logs[each], -gains[each]
    up_cut, down_cut = up_peak - 42 + np.log(up_gain), down_peak - 42 + np.log(down_gain)
    up_total, down_total, up, down, up_rate, down_rate = 0.0, 0.0, 1e-300, 1e-300, 0.0, 0.0
    # The factors of 1e100 keep the product of two tiny gains from underflowing.
    for each in range(size):
        if gains[each] >= 0:
            if logs[each] > up_cut:
                weight = np.exp(logs[each] - up_peak)
                up_total += weight
                up += weight * gains[each]
                up_rate += weight * (gains[each] * 1e100) * (rates[each] * 1e100)
        elif logs[each] > down_cut:
            weight = np.exp(logs[each] - down_peak)
            down_total += weight
            down -= weight * gains[each]
            down_rate += weight * (gains[each] * 1e100) * (rates[each] * 1e100)
    peak = max(up_peak, down_peak)
    total = peak + np.log(up_total * np.exp(up_peak - peak) + down_total * np.exp(down_peak - peak))
    fall = up_rate * 1e-100 / (up * 1e100) + down_rate * 1e-100 / (down * 1e100)
    return up_peak - down_peak + np.log(up) - np.log(down), max(fall, 1e-250), total, up_peak + np.log(up)


@kernel
def choose_exponential(
    physical: Physical,
    prices: Prices,
    table: Floats,
    start: int,
    end: int,
    rows: Integers,
    work: Floats,
    chosen: Floats,
) -> None:
    """chosen[0] = min over κ of log E exp(table − κg), and chosen[1] the κ, for a range of states."""
    logs, gains, shifted, position = work[0], work[1], work[2], 0.0
    for state in range(start, end):
        size, scale = _outcomes(state, physical, prices, 0.0, rows, work)
        for each in range(size):
            logs[each] += table[rows[each]]
            gains[each] = gains[each] if scale else 0.0
        held = position * scale if abs(position * scale) < 1e3 else 0.0
        low, high, total = -np.inf, np.inf, 0.0
        for _ in range(_MOST_ITERATIONS):
            for each in range(size):
                shifted[each] = logs[each] - held * gains[each]
            imbalance, fall, total, _gaining = _sides(shifted, gains, gains, size)
            if not scale:
                break
            low, high = (held, high) if imbalance > 0 else (low, held)
            step = imbalance / fall
            if abs(imbalance) < 1e-8 or abs(step) < 1e-14 * abs(held):
                held += step
                break
            held += step
            if not low < held < high:
                held = np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2)
        position = held / scale if scale else 0.0
        chosen[0, state], chosen[1, state] = total, position


@kernel
def _least_wealth(needs: Floats, gains: Floats, size: int) -> float:
    """min over κ of max(needs − κg), by crossing the highest falling and rising lines."""
    held, least, crossing = 0.0, np.inf, -np.inf
    for _ in range(_MOST_ITERATIONS):
        falling, rising, highest_falling, highest_rising, highest = 0, 0, -np.inf, -np.inf, -np.inf
        for each in range(size):
            need = needs[each] - held * gains[each]
            highest = max(highest, need)
            if gains[each] > 0 and need > highest_falling:
                falling, highest_falling = each, need
            if gains[each] < 0 and need > highest_rising:
                rising, highest_rising = each, need
        least = min(least, highest)
        if highest_falling == -np.inf or least <= crossing + 1e-15 * abs(least):  # All flat, or done.
            break
        earlier, held = held, (needs[falling] - needs[rising]) / (gains[falling] - gains[rising])
        if held == earlier:
            break
        flatter = falling if gains[falling] < -gains[rising] else rising
        crossing = max(crossing, needs[flatter] - held * gains[flatter])
    return least


@kernel
def _equivalent(
    surplus: float, nodes: Floats, table: Floats, row: int, cell: int
) -> tuple[float, float, float, int]:
    """A certainty equivalent and two derivatives, by Delbourgo and Gregory's concave rational spline."""
    last = nodes.size - 1
    if surplus <= nodes[0] or surplus >= nodes[last]:
        end = 0 if surplus <= nodes[0] else last
        value = table[row, end, 0] + table[row, end, 1] * (surplus - nodes[end])
        return max(value, table[row, 0, 0] * min(surplus / nodes[0], 1.0)), table[row, end, 1], 0.0, cell
    while surplus < nodes[cell]:
        cell -= 1
    while surplus > nodes[cell + 1]:
        cell += 1
    width = nodes[cell + 1] - nodes[cell]
    t, rise = (surplus - nodes[cell]) / width, table[row, cell + 1, 0] - table[row, cell, 0]
    left, right = table[row, cell, 1], table[row, cell + 1, 1]
    chord = max(min(rise / width, left), right)
    a, b = left - chord, chord - right
    if a <= 0 or b <= 0:
        return table[row, cell, 0] + rise * t, chord, 0.0, cell
    inverse = 1 / (b * (1 - t) + a * t)
    bend = a * b * inverse
    value = table[row, cell, 0] + rise * t + width * bend * t * (1 - t)
    slope = chord + bend * inverse * (b * (1 - t) ** 2 - a * t * t)
    return value, max(slope, right), -2 * bend * bend * inverse / width, cell


@kernel
def _power_mean(logs: Floats, values: Floats, size: int, exponent: float) -> float:
    """log E exp(exponent × values) / exponent, accurate down to an exponent of 0."""
    total, mean, peak, largest = 0.0, 0.0, -np.inf, -np.inf
    for each in range(size):
        weight = np.exp(logs[each])
        total += weight
        mean += weight * values[each]
    mean /= total
    for each in range(size):
        largest = max(largest, exponent * (values[each] - mean))
        peak = max(peak, logs[each] + exponent * (values[each] - mean))
    rest = 0.0
    for each in range(size if exponent else 0):
        excess = exponent * (values[each] - mean)
        rest += np.exp(logs[each] + excess - peak) if largest > 30 else np.exp(logs[each]) * np.expm1(excess)
    if largest > 30:
        return mean + (peak + np.log(rest / total)) / exponent
    return mean + np.log1p(max(rest, 0.0) / total) / exponent if exponent else mean


@kernel
def choose_power(
    physical: Physical,
    prices: Prices,
    later: tuple[Floats, Floats, Floats, Floats],
    aversion: float,
    asked: Floats,
    is_wealth: bool,
    start: int,
    end: int,
    places: Integers,
    work: Floats,
    floors: Floats,
    chosen: Floats,
) -> None:
    """For a range of states: the least wealth that avoids ruin, and at each asked surplus over it (or asked
    wealth) the certainty equivalent, its slope and the position.

    `later` is (surplus nodes, table of equivalents and slopes, least wealths, log-chances of settling).
    """
    nodes, table, least, log_settled = later
    rows, cells = places[0], places[1]
    logs, gains, needs, marginals, rates, values = work[0], work[1], work[2], work[3], work[4], work[5]
    for state in range(start, end):
        size, scale = _outcomes(state, physical, prices, log_settled[state], rows, work)
        for each in range(size):
            needs[each], cells[each] = least[rows[each]], 0
            gains[each] = gains[each] if scale else 0.0
        floors[state] = _least_wealth(needs, gains, size)
        logit = 0.0
        for number in range(asked.size):
            wealth = asked[number] if is_wealth else floors[state] + asked[number]
            # Ruin bounds the position on both sides. The search is in the logit of its place between them.
            lowest, highest, low_gain, high_gain = -1e300, 1e300, 1.0, -1.0
            for each in range(size):
                if needs[each] - wealth > lowest * gains[each] and gains[each] > 0:
                    lowest, low_gain = (needs[each] - wealth) / gains[each], gains[each]
                if needs[each] - wealth > highest * gains[each] and gains[each] < 0:
                    highest, high_gain = (needs[each] - wealth) / gains[each], gains[each]
            width, nearest = highest - lowest, 1e-14 * max(abs(wealth), 1.0)
            first = min(np.log(nearest / low_gain / width), -1.0)
            last = max(-np.log(nearest / -high_gain / width), 1.0)
            low, high, logit = first - 1, last + 1, min(max(logit, first), last)
            held, imbalance, total, gaining = 0.0, 0.0, 0.0, 0.0
            for _ in range(_MOST_ITERATIONS):
                part = 1 / (1 + np.exp(abs(logit)))
                held = (lowest + width * part if logit < 0 else highest - width * part) if scale else 0.0
                for each in range(size):
                    surplus = max(wealth - needs[each] + held * gains[each], 1e-17)
                    value, slope, bend, cells[each] = _equivalent(
                        surplus, nodes, table, rows[each], cells[each]
                    )
                    values[each] = np.log(value)
                    marginals[each] = logs[each] - aversion * values[each] + np.log(slope)
                    rates[each] = (aversion * slope / value - bend / slope) * gains[each]
                imbalance, fall, total, gaining = _sides(marginals, gains, rates, size)
                if not scale or abs(imbalance) < 1e-7 * min(aversion, 1.0):
                    imbalance = 0.0
                    break
                low, high = (logit, high) if imbalance > 0 else (low, logit)
                if low >= last or high <= first or high - low < 1e-12:
                    break
                step = imbalance / (fall * width * part * (1 - part))
                logit = min(max(logit + step, first), last)
                if not low < logit < high:
                    logit = (max(low, first) + min(high, last)) / 2
            level = _power_mean(logs, values, size, 1 - aversion)
            slope = np.exp(total + aversion * level)
            if imbalance:  # At a limit, more wealth also moves the limit.
                larger = np.exp(gaining + max(-imbalance, 0.0) + aversion * level)
                residual = np.sign(imbalance) * larger * -np.expm1(-abs(imbalance))
                slope -= residual / (low_gain if logit < 0 else high_gain)
            chosen[state, number, 0] = np.exp(level)
            chosen[state, number, 1] = min(max(slope, 1e-100), 1e100)
            chosen[state, number, 2] = held / scale if scale else 0.0
