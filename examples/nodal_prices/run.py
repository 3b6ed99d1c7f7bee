"""Plants and a grid's operator take a price at each bus as given. The data are invented."""

import sys
from pathlib import Path

import cvxpy as cp
import numpy as np

import eqprog as ep

HERE = Path(__file__).parent

buses = ["north", "south", "city"]
lines = np.array([[1, -1, 0], [1, 0, -1], [0, 1, -1]])  # 1 where a line starts, and -1 where it ends
rating, site = np.array([[500], [160], [500]]), np.eye(3, 2)  # a plant stands at each of the first two buses
cost, load = np.array([[10], [30]]), np.outer([0, 0, 1], [150, 220, 300, 260])

price, angle = cp.Variable(load.shape, name="price"), cp.Variable(load.shape, name="angle")
output = cp.Variable((2, 4), bounds=[0, 400], name="output")
flow = lines @ angle
inflow = -lines.T @ flow
grid = {"forward": flow <= rating, "backward": -flow <= rating, "reference": angle[2] == 0}
plants = ep.Players("plant", output, maximize=cp.sum(cp.multiply(site.T @ price - cost, output), axis=1))
operator = ep.Player("operator", angle, maximize=cp.sum(cp.multiply(price, inflow)), constraints=grid)
model = ep.Model([plants, operator, ep.Market("bus", price, supply=site @ output + inflow, demand=load)])

solution = model.solve("potential")
print(solution, end="\n\n")

# The check. Delete it once you change the model.
full, filed = load[2] > 240, ep.load(HERE / "model.toml").solve()
checks = {
    "The city's price in each period": (solution[price][2], np.where(full, 50, 10)),
    "The north's output": (solution[output][0], np.minimum(load[2], 480 - load[2])),
    "The worth of one more MW on the direct line": (solution.shadow_prices["operator.forward"][1], 60 * full),
    "Prices at the peak, from model.toml": (filed["price"][:, 2], [10, 30, 50]),
}
np.set_printoptions(formatter={"all": "{:z10.4f}".format}, linewidth=110)
for name, (found, known) in checks.items():
    print(f"{name}\n  eqprog      {np.ravel(found)}\n  closed form {np.ravel(known)}")
    np.testing.assert_allclose(found, known, rtol=1e-6, atol=1e-9)

try:
    import matplotlib.pyplot as plt
except ImportError:
    sys.exit()  # only the figure needs the plot extra

figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
for k, bus in enumerate(buses):
    axes.bar(np.arange(4) + (k - 1) / 4, solution[price][k], width=0.25, label=bus)
axes.set_xticks(range(4), [f"{mw} MW" for mw in load[2]])
axes.set(title="One full line sets the three prices apart", xlabel="the city's load", ylabel="price")
axes.legend()
figure.savefig(HERE / "figure.png")
print("\nThe figure is in", HERE / "figure.png")
