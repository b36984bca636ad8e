"""A steady-state model, by replication and deletion: a factory's output in parts an hour.

A part arrives each minute on average, is machined, then inspected; one in ten goes back to the
machine. The machine breaks down after six hours on average. The true answer is 60.

    python examples/factory.py
    steadystop replicate examples/factory.py:hourly_output -n 10 --warmup 24 --confidence 0.9
"""

import numpy as np
import simpy

from steadystop import replicate, welch


def hourly_output(rng: np.random.Generator, hours: int = 160) -> np.ndarray:
    """The parts finished in each hour, starting empty. The model's time is in minutes."""
    env = simpy.Environment()
    to_machine, to_inspect = simpy.Store(env), simpy.Store(env)
    finished = np.zeros(hours)

    def arrivals():
        while True:
            yield env.timeout(rng.exponential(1))
            to_machine.put("part")

    def machine():
        breakdown = rng.exponential(360)  # by the clock, whether it is busy or not
        while True:
            part = yield to_machine.get()
            done = env.now + (work := rng.uniform(0.65, 0.70))
            while breakdown < done:
                repaired = breakdown + rng.uniform(8, 12)
                work = min(work, done - breakdown)  # the part goes on where it left off
                done = max(done, repaired + work)
                breakdown = repaired + rng.exponential(360)
            yield env.timeout(done - env.now)
            to_inspect.put(part)

    def inspector():
        while True:
            part = yield to_inspect.get()
            yield env.timeout(rng.uniform(0.75, 0.80))
            if rng.random() < 0.1:
                to_machine.put(part)
            else:
                finished[int(env.now // 60)] += 1

    for process in (arrivals, machine, inspector):
        env.process(process())
    env.run(until=60 * hours)
    return finished


def main() -> None:
    runs = {}
    print(replicate(hourly_output, n=10, warmup=24, confidence=0.9, outputs=runs))
    print("\nWelch's procedure on the same runs:")
    print(welch(runs))


if __name__ == "__main__":
    main()
