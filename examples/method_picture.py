"""Draw the picture of docs/method.md: the three steps, on one run.

python examples/method_picture.py docs/images/method.png
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from PIL import Image  # comes with matplotlib
from scipy.fft import dct
from scipy.signal import lfilter

from steadystop import Monitor, plots

noise = lfilter([0.19**0.5], [1, -0.9], np.random.default_rng(1).normal(size=100_000))
x = 10 + 3 * np.exp(-np.arange(len(noise)) / 500) + noise
monitor = Monitor(abs_tol=0.1)
for value in x:
    if monitor.update(value):
        break
result = monitor.result()

figure = Figure((10, 6), dpi=110, layout="constrained")
axes = figure.subplot_mosaic([["run", "run"], ["cosines", "width"]])
plots.series(monitor, "value (exact mean 10)", ax=axes["run"])
plots.half_width(monitor, ax=axes["width"])

kept, ax = x[result.deleted : result.n], axes["cosines"]
cosines = dct(kept, norm="ortho")[1:97] / len(kept) ** 0.5
ax.plot(np.arange(1, 97), abs(cosines), ".")
ax.axhline(result.standard_error, color="C1", label="standard error of the mean")
ax.set(xlabel="half-periods in the run", ylabel="size")
ax.set_title("The lowest cosine coefficients", loc="left", fontsize="medium", fontweight="bold")
ax.legend(frameon=False)
ax.spines[["top", "right"]].set_visible(False)

path = sys.argv[1] if len(sys.argv) > 1 else "method.png"
figure.savefig(path)
Image.open(path).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)
print(f"{result}\nwrote {path}")
