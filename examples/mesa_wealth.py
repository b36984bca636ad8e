"""Agents who give money away at random, in Mesa, until the share with none is known to 2%."""

import mesa

from steadystop import Monitor
from steadystop_adapters.mesa import attach


class Person(mesa.Agent):
    wealth = 3

    def give(self, people):
        if self.wealth:
            self.wealth -= 1
            self.random.choice(people).wealth += 1


class Economy(mesa.Model):
    def __init__(self, size, rng):
        super().__init__(rng=rng)
        self.people = [Person(self) for _ in range(size)]

    def step(self):
        self.agents.shuffle_do("give", self.people)

    def penniless(self):
        return sum(person.wealth == 0 for person in self.people) / len(self.people)


model = Economy(50, rng=1)
monitor = Monitor(rel_tol=0.02)
attach(model, monitor, "penniless")
model.run_model()

print(f"share of people with nothing\n{monitor.result()}")
