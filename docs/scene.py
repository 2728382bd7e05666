"""Draws the README's picture."""

from pathlib import Path

import matplotlib.pyplot as plt

import polsar_xr as px

t = px.coherency(px.simulate(1024), 5)
figure, axes = plt.subplots(1, 3, figsize=(12, 4.3), layout="constrained")
px.plot.composite(t, ax=axes[0])
px.plot.composite(px.yamaguchi(t, "y4r"), ax=axes[1]).set_title("Four-component powers, rotated (y4r)")
px.plot.image(px.classify(t, wishart=True), ax=axes[2]).set_title("Wishart classes")
for ax in axes:
    ax.get_legend().remove()
    ax.set_axis_off()
figure.savefig(Path(__file__).with_suffix(".jpg"), dpi=100, pil_kwargs={"quality": 82})
