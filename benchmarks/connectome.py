"""The connectome: beside the usual route through MNE, and beside the search."""

from functools import partial

import mne
import numpy as np
from harness import CAPS, SFREQ, Row, measure
from mne_connectivity import spectral_connectivity_epochs

import mne_zerolag as zl
from mne_zerolag.head._named_regions import NamedRegions
from mne_zerolag.model._dictionary import spread_out

N_PARCELS = 100


def run() -> list[Row]:
    """Measure one prepared minute of 64 channels. Head models are made beforehand."""
    raw, _ = zl.simulate_recording(CAPS[64], sfreq=SFREQ, power="uneven", rng=0)
    prepared, head = zl.prepare(raw), zl.make_head_model(raw.info)
    ours = partial(zl.compute_connectome, prepared, head)
    places = head.source_mni[spread_out(head.source_mni, N_PARCELS)]
    parcels = {f"parcel {number}": place for number, place in enumerate(places)}
    forward = mne.convert_forward_solution(
        head.to_forward(), force_fixed=True, use_cps=False
    )
    members = list(NamedRegions(head, "desikan20").members.values())
    usual = measure(partial(_usual_route, prepared, forward, members))
    whole, search = measure(ours), measure(partial(zl.find_couplings, prepared, head))
    values, fine = measure(partial(ours, n_heads=0)), measure(partial(ours, parcels))
    name = "`compute_connectome`"
    return [
        Row(f"{name}, values alone", values, "eLORETA, mne-connectivity", usual, "1×"),
        Row(f"{name}, with intervals", whole, "`find_couplings`", search, "0.5×"),
        Row(f"{name}, {N_PARCELS} parcels", fine, "20 regions", whole, "0.5×"),
    ]


def _usual_route(
    prepared: zl.Prepared, forward: mne.Forward, members: list[np.ndarray]
) -> None:
    """Invert each epoch, sum each region, and compute the coherency in each band."""
    epochs = mne.make_fixed_length_epochs(prepared.inst, 1.0, preload=True)
    epochs.set_eeg_reference(projection=True)
    inverse = mne.minimum_norm.make_inverse_operator(
        epochs.info, forward, mne.make_ad_hoc_cov(epochs.info), fixed=True, depth=None
    )
    sources = mne.minimum_norm.apply_inverse_epochs(
        epochs, inverse, 1 / 9, "eLORETA", return_generator=True
    )
    signals = [[one.data[rows].sum(axis=0) for rows in members] for one in sources]
    fmin, fmax = zip(*prepared.bands.values(), strict=True)
    spectral_connectivity_epochs(
        np.array(signals),
        method="cohy",
        sfreq=SFREQ,
        fmin=fmin,
        fmax=fmax,
        faverage=True,
    )
