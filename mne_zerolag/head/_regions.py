"""Coarse anatomical names for MNI coordinates, by rule and without an atlas."""

import numpy as np


def coarse_regions(mni: np.ndarray, is_left: np.ndarray | None = None) -> list[str]:
    """Name the side and part of a lobe for cortical points (n, 3) in metres.

    The borders are planes near the main sulci, good to a centimetre or two.
    """
    x, y, z = 1000 * mni.T
    lateral = np.abs(x)
    medial = lateral < 16
    ahead_of_central = y - (-8 - 0.45 * (z - 25))
    above_sylvian = z - np.minimum(-4 - 0.42 * y, 18)
    behind_parietal = -(y + 66 + np.where(medial, 0.5, 0.3) * (z - 15))
    temporal = (above_sylvian < 0) & (y < 24) & ((y < 4) | (z < -18)) & (lateral > 16)
    in_insula = (np.abs(lateral - 35) < 7) & (np.abs(y + 1) < 27) & (np.abs(z - 3) < 15)
    rules = {
        "medial occipital": (behind_parietal > 0) & medial,
        "occipital": behind_parietal > 0,
        "insula": in_insula,
        "medial temporal": temporal & (lateral < 36) & (y > -45),
        "anterior temporal": temporal & (y > -15),
        "posterior temporal": temporal,
        "medial wall": (lateral < 22) & (y > -42) & (y < 8) & (z < 28),
        "orbitofrontal": (y > 4) & (z < -8),
        "medial central": (np.abs(ahead_of_central) < 14) & medial & (z > 28),
        "central": (np.abs(ahead_of_central) < 14) & ~medial,
        "medial frontal": (ahead_of_central > 0) & medial,
        "prefrontal": y > 30,
        "posterior frontal": ahead_of_central > 0,
        "medial parietal": medial,
        "superior parietal": z > 15 + 0.9 * lateral,
    }
    parts = np.select(list(rules.values()), list(rules), "inferior parietal")
    sides = np.where(x < 0 if is_left is None else is_left, "left", "right")
    return [f"{side} {part}" for side, part in zip(sides, parts, strict=True)]
