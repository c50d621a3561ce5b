"""Valid requests with parameters far from the usual."""

from tests.index_option import requests as make
from tests.index_option.requests import tagged


def extreme_request(generator):
    def pick(*choices):
        return choices[generator.integers(len(choices))]

    def between(low, high):
        return float(10 ** generator.uniform(low, high))

    def law(size):
        chosen = pick(
            tagged("constant", value=size),
            tagged("gamma", shape=between(-1.5, 3), scale=size / 4),
            tagged("lognormal", mu=generator.uniform(-2, 1), sigma=between(-2, 0.5)),
            tagged("pareto", alpha=between(-0.3, 1), minimum=size),
            tagged("weibull", shape=between(-0.7, 1), scale=size),
            tagged("uniform", low=size / 2, high=size),
            tagged("discrete", values=[0, size, size * between(0, 1)], probabilities=[0.2, 0.5, 0.3]),
        )
        return pick(chosen, chosen, {**chosen, "cap": size * pick(1, 2, between(-1, 2))})

    size, mean_rate = pick(5.0, between(-3, 3)), pick(0.0, between(-3, 1), between(0, 1), between(0, 3.5))
    rate = pick(mean_rate, mean_rate, tagged("seasonal", rates=[0, 3 * mean_rate, mean_rate], offset=0.3))
    volatility = pick(0.0, between(-4, 0), between(-1, 0.5))
    claims = pick(
        tagged("poisson", mean=between(-1, 2.5), shift=pick(0, 3)),
        tagged("negative_binomial", mean=between(-1, 2.5), size=between(-1.5, 2)),
        tagged("discrete", values=[0, 2, 30], probabilities=[0.3, 0.6, 0.1]),
    )
    development = pick(
        tagged("brownian", drift=generator.normal(), volatility=volatility),
        tagged("normal_jumps", rate=pick(0, between(-1, 2)), mean=generator.normal() / 5, std=between(-3, 0)),
    )
    model = pick(
        make.poisson(law(size), rate),
        make.cox(law(size), rate, between(-2, 4)),
        make.shot_noise(law(size), shot_rate=rate, shot_mean=between(-1, 2), decay=pick(0, between(-2, 3))),
        make.lagged(
            event_rate=rate, claims_per_event=claims, claim_size=law(size), lag=law(between(-2, 0.5))
        ),
        make.integrated(
            initial_rate=pick(0, size, size),
            drift=pick(0, 3 * generator.normal()),
            volatility=volatility,
            jump_rate=pick(0, 0, rate),
            jump_size=law(size),
        ),
        make.levy(event_rate=rate, log_jump=law(between(-3, 0)), development=development),
        make.reestimated(
            event_rate=rate,
            first_estimate=law(size),
            volatility={"initial": volatility, "decay": pick(0, between(-2, 2))},
            jumps=pick(None, None, {"rate": between(-1, 1), "std": between(-2, 0)}),
        ),
    )
    occurrence_end = pick(0.5, between(-2, 0.7))
    maturity = occurrence_end + pick(0, between(-3, 0.5))
    strike = pick(size, 2 * size, size * between(-2, 4), size * (1 + mean_rate * occurrence_end))
    payoff = pick(
        make.spread(pick(0, strike), strike * (1 + between(-3, 2))),
        tagged("put_spread", strike=strike / 2, cap=strike),
        make.digital(strike),
        make.call(pick(0, strike, strike)),
        tagged("future", premium_volume=strike),
        tagged("piecewise_linear", points=[[-1, 2], [strike / 30, -1], [strike, 3], [3 * strike, 0]]),
    )
    tilt = pick(1, 1, -1) * between(-3, 0) / size
    measures = [tagged("physical")] * 3 + [
        make.esscher(tilt),
        tagged("event_tilt", frequency=1, severity=tilt),
    ]
    if model["type"] == "exponential_levy":
        measures.append(tagged("martingale_esscher"))
    time = pick(
        0, 0, generator.uniform(0, maturity), generator.uniform(0, maturity), occurrence_end, maturity
    )
    state = {"time": time, "index": pick(0, size, strike * generator.random())}
    known = {"reestimated_events": {"estimate": size / 2}, "reporting_lag": {"reported_claims": pick(0, 2)}}
    if model["type"] in known and pick(False, True):
        state["events"] = [{"age": time - min(time, occurrence_end) / 2, **known[model["type"]]}]
    approximation = pick("normal", "lognormal", "translated_gamma", "edgeworth", "saddlepoint")
    return make.request(
        model,
        payoff,
        (occurrence_end, maturity),
        measure=pick(*measures),
        state=state,
        interest_rate=pick(0, 0.05, -0.01),
        method=pick(*[tagged("transform")] * 3, tagged("monte_carlo", paths=2000), tagged(approximation)),
        surfaces=pick(*[None] * 7, {"points": 9, "times": 3}),
    )
