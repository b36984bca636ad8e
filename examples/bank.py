"""A terminating model: one day at a bank, replicated until the mean delay is known to 10%.

Five tellers share one queue. A customer comes each minute on average, and service takes four.
The doors close after eight hours, and everyone inside is served.

    python examples/bank.py
    steadystop replicate examples/bank.py:day --column delay --rel-tol 0.1
"""

from functools import partial

import numpy as np
import simpy

from steadystop import Measure, compare, prediction_interval, replicate

OPEN_MINUTES = 480


def day(rng: np.random.Generator, tellers: int = 5) -> dict[str, float]:
    # A stream for each purpose: with any number of tellers, the same customers come.
    arrivals, services = rng.spawn(2)
    env = simpy.Environment()
    counter = simpy.Resource(env, tellers)
    delays = []

    def customer(service):
        arrived = env.now
        with counter.request() as turn:
            yield turn
            delays.append(env.now - arrived)
            yield env.timeout(service)

    def door():
        while env.now + (gap := arrivals.exponential(1)) < OPEN_MINUTES:
            yield env.timeout(gap)
            env.process(customer(services.exponential(4)))

    env.process(door())
    env.run()
    return {
        "served": len(delays),
        "hours": max(env.now, OPEN_MINUTES) / 60,
        "delay": np.mean(delays),
        "under 5 min": np.mean(np.less(delays, 5)),
    }


def main() -> None:
    days = {}
    measures = {"delay": Measure(rel_tol=0.1), "served": Measure(), "under 5 min": Measure()}
    for name, result in replicate(day, measures=measures, outputs=days).items():
        print(f"{name}\n{result}\n")

    low, high = prediction_interval([output["served"] for output in days.values()])
    print(f"On 95% of days, {low:.0f} to {high:.0f} customers are served.\n")

    saved = compare(day, partial(day, tellers=6), n=30)["delay"]
    print(f"A sixth teller saves {saved.low:.2f} to {saved.high:.2f} minutes a customer.")


if __name__ == "__main__":
    main()
