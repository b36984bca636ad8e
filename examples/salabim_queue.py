"""A single-server queue in salabim, stopped when its mean wait is known to 20%."""

import salabim as sim

from steadystop import Monitor
from steadystop_adapters.salabim import attach


class Customer(sim.Component):
    def process(self):
        self.request(clerk)
        self.hold(sim.Exponential(1))


env = sim.Environment(random_seed=1)
clerk = sim.Resource("clerk")
sim.ComponentGenerator(Customer, iat=sim.Exponential(2))

monitor = Monitor(rel_tol=0.2)
attach(clerk.requesters().length_of_stay, monitor)
env.run()

print(f"wait (exactly 1)\n{monitor.result()}")
