"""The steady-state temperature of two ovens that start cold, as a river feature."""

import random

from river import feature_extraction, stats

from steadystop_adapters.river import SteadyState

rng = random.Random(1)
plain = feature_extraction.Agg(on="temperature", by="oven", how=stats.Mean())
steady = feature_extraction.Agg(on="temperature", by="oven", how=SteadyState())

for oven, setting in {"bread": 220, "pizza": 300}.items():
    temperature = 20.0
    for _ in range(5000):
        temperature += 0.02 * (setting - temperature) + rng.gauss(0, 0.2)
        reading = {"oven": oven, "temperature": temperature}
        plain.learn_one(reading)
        steady.learn_one(reading)
    print(f"{oven}, set to {setting}:", plain.transform_one(reading), steady.transform_one(reading))
