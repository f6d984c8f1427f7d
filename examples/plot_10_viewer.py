"""
The desktop viewer
==================

Explore the connectome by clicking. This needs the ``gui`` extra and a
display. From a terminal, ``mne-zerolag view FILE`` does the same; :doc:`/viewer`
describes the window.
"""

# %%
# Open a recording. For your own, use ``raw = zl.read_recording("rest.edf")``, and
# leave out ``block=False`` to keep the window open until you close it.

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import mne_zerolag as zl
from mne_zerolag.gui import view

hand_areas = zl.Coupling(
    sources=[(-0.037, -0.015, 0.065), (0.037, -0.015, 0.065)],
    band=(8, 13),
    correlation=-0.8,
    strength=0.3,
)
raw, _ = zl.simulate_recording("10-20", duration=120, couplings=[hand_areas], rng=0)
window = view(raw, block=False)
window.resize(1366, 768)

# %%
# The window opens on the recording's connectome, and the picture is taken once that
# is computed. The matrix has the two hand areas in antiphase (blue), and the cortex
# shows the row of one of them.

with tempfile.TemporaryDirectory() as folder:
    window.screenshot(Path(folder) / "viewer.png")
    picture = plt.imread(Path(folder) / "viewer.png")
window.discard_and_close()

fig, ax = plt.subplots(figsize=(13.66, 7.68), layout="constrained")
ax.imshow(picture)
ax.set_axis_off()
plt.show()
