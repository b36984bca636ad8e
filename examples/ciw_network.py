"""Two queues in a row in Ciw, stopped when the mean wait at the second is known to 10%."""

import ciw

from steadystop import Monitor
from steadystop_adapters.ciw import attach

ciw.seed(1)
network = ciw.create_network(
    arrival_distributions=[ciw.dists.Exponential(0.5), None],
    service_distributions=[ciw.dists.Exponential(2), ciw.dists.Exponential(1)],
    routing=[[0.0, 1.0], [0.0, 0.0]],
    number_of_servers=[1, 1],
)
simulation = ciw.Simulation(network)

monitor = Monitor(rel_tol=0.1)
attach(simulation, monitor, "waiting_time", node=2, keep_records=False)
simulation.simulate_until_max_time(1e9)

print(f"wait at node 2 (exactly 1)\n{monitor.result()}")
print(f"Ciw's own utilisation of node 2: {simulation.nodes[2].server_utilisation:.3f}")
