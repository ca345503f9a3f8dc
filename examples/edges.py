"""Fractional edge detection with CRONE. Writes edges.png.

The photograph is scikit-image's "camera", by Lav Varshney (CC0).
"""

import numpy as np
from matplotlib.figure import Figure
from skimage.data import camera

from differint_fast import CRONE

MARGIN = 64

image = camera()
# CRONE takes samples beyond the border as 0, which would draw an edge all round.
padded = np.pad(image, MARGIN, mode="edge")
panels = {"photograph": image}
for alpha in (0.5, 1, 1.5):
    strength = np.hypot(*CRONE(alpha, padded))[MARGIN:-MARGIN, MARGIN:-MARGIN]
    panels[f"order {alpha}"] = -np.minimum(strength, np.percentile(strength, 99))

figure = Figure(figsize=(12, 3.3), layout="constrained")
for axes, (title, picture) in zip(figure.subplots(1, 4), panels.items(), strict=True):
    axes.imshow(picture, cmap="gray")
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig("edges.png", dpi=90)
