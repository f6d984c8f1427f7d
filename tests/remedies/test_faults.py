"""Advice on the faults of a recording."""

from functools import partial as call

import numpy as np

from .advice import (
    FLAT,
    NAN,
    SFREQ,
    checked,
    epochs,
    fault,
    following,
    mended,
    raw,
    spectrum,
)

BRIDGE = fault(2, lambda data: data[3] + 1e-3 * data[0, ::-1])
PADDING = fault(np.s_[:, 300:340], 0)
MAINS = fault(np.s_[:], lambda d: d + 3e-4 * np.outer(range(len(d)), WAVE) / len(d))
WAVE = np.sin(2 * np.pi * 50.2 * np.arange(24 * SFREQ) / SFREQ)

ADVICE = {
    "These channels are flat": lambda: (
        spectrum(inst=raw(6, change=FLAT)),
        {"inst": raw(6, change=FLAT, bads=[2])},
        {"inst": mended(raw(6, change=FLAT))},
    ),
    "hold NaN or infinity": lambda: (
        spectrum(inst=raw(6, change=NAN)),
        {"inst": raw(6, change=NAN, bads=[2])},
        {"inst": raw(6, change=NAN, marks=(2.3, 0.2, "BAD"))},
        {"inst": mended(raw(6, change=NAN))},
        {"inst": mended(epochs(n=6, change=NAN))},
    ),
    "No head model explains them": lambda: (
        call(checked, raw(change=FLAT)),
        call(checked, raw(change=FLAT, bads=[2])),
        call(checked, mended(raw(change=FLAT))),
        call(checked, mended(raw(6, change=FLAT))),
    ),
    "mend_recording can interpolate them": lambda: (
        call(checked, raw(change=BRIDGE)),
        call(checked, raw(change=BRIDGE, bads=[2, 3])),
        call(checked, mended(raw(change=BRIDGE))),
        call(checked, mended(raw(12, change=BRIDGE))),
    ),
    "In a cap of 12 channels or more": lambda: (  # too few to interpolate from
        call(checked, mended(raw(9, change=BRIDGE))),
        call(checked, raw(9, change=BRIDGE, bads=[2, 3])),
    ),
    "Annotate such stretches as bad": lambda: (
        call(checked, raw(change=PADDING)),
        call(checked, raw(change=PADDING, marks=(2.3, 0.4, "BAD"))),
        call(checked, mended(raw(change=PADDING))),
    ),
    "with a notch filter or with mend_recording": lambda: (
        call(checked, raw(change=MAINS)),
        call(checked, mended(raw(change=MAINS))),
    ),
    "start its description with BAD": lambda: (
        call(checked, raw(marks=(2, 1, "blink"))),
        call(checked, raw(marks=(2, 1, "BAD blink"))),
    ),
    r"Use at least (\d+) of this length": lambda: (
        call(checked, raw(seconds=3)),
        lambda match: call(checked, raw(seconds=int(match[1]))),
    ),
    "from before apply_hilbert": lambda: (
        spectrum(inst=raw(6).apply_hilbert()),
        spectrum(),
    ),
}


test_following_the_advice_helps = following(ADVICE)
