"""A two-server queue in SimPy, stopped when its wait, queue length and utilisation are known."""

import random

import simpy

from steadystop import Measure, Study
from steadystop_adapters.simpy import attach

rng = random.Random(1)
env = simpy.Environment()
tellers = simpy.Resource(env, capacity=2)


def customer():
    with tellers.request() as turn:
        yield turn
        yield env.timeout(rng.expovariate(1))


def arrivals():
    while True:
        yield env.timeout(rng.expovariate(1))
        env.process(customer())


study = Study(
    {
        "wait": Measure(rel_tol=0.1),
        "queue_length": Measure(time_weighted=True, rel_tol=0.1),
        "utilisation": Measure(time_weighted=True, abs_tol=0.01),
    }
)
attach(tellers, study, "wait", "queue_length", "utilisation")

env.process(arrivals())
env.run()

for (name, result), exact in zip(study.result().items(), [1 / 3, 1 / 3, 0.5], strict=True):
    print(f"{name} (exactly {exact:.3f})\n{result}\n")
