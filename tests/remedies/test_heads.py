"""Advice on head models, anatomy and regions."""

import copy
from functools import cache
from functools import partial as call
from pathlib import Path

import mne
import nibabel
import numpy as np
import pytest
from scipy.spatial import ConvexHull

import mne_zerolag as zl
from mne_zerolag.head import _cortex
from mne_zerolag.head._template import _fsaverage5, template_layers, template_trans

from .advice import (
    ALPHA,
    ODD,
    QUICK,
    fault,
    following,
    later,
    null,
    raw,
    saved,
    small_forward,
    spectrum,
    stored,
    with_memory,
    written,
)


@pytest.fixture(autouse=True)
def _few_sources(monkeypatch):
    monkeypatch.setattr(_cortex, "_SOURCES_PER_HEMISPHERE", 60)


def head(**options):
    return call(zl.make_head_model, **{"info": raw().info} | options)


def surface(name, points, triangles):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    mne.write_surface(name, 1000 * points, triangles, overwrite=True)
    return name


def cortex(stem="", scale=1.0):
    """Write the template's white surfaces, scaled."""
    meshes = {side[0]: _fsaverage5("white", side) for side in ("left", "right")}
    return [
        surface(f"{stem}{side}h.white", points * scale, triangles)
        for side, (points, triangles) in meshes.items()
    ]


@cache
def coarse_layers():
    """The template's scalp, skull and inner skull, with 162 vertices each."""
    layers = [layer.vertices[:162] for layer in template_layers()]
    rays = layers[0] - layers[0].mean(axis=0)
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    faces = ConvexHull(rays).simplices
    faces = np.where(np.linalg.det(rays[faces])[:, None] > 0, faces, faces[:, ::-1])
    return [(points, faces) for points in layers]


def subject(bem=True):
    """Write a FreeSurfer subject, and return the options that name it."""
    cortex("ann/surf/")
    for name, mesh in zip(LAYERS * bem, coarse_layers(), strict=False):
        surface(f"ann/bem/{name}.surf", *mesh)
    return {"subject": "ann", "subjects_dir": "."}


def forward(**changes):
    """Return the small forward solution, as of a subject."""
    made = copy.deepcopy(small_forward())
    made["src"][0]["subject_his_id"] = "ann"
    made.update(changes)
    return made


def broken():
    made = forward()
    made["sol"]["data"][0] = 0
    return made


def moved(change, bads=(), names=None):
    info = raw(bads=bads).info
    xyz = change(np.array([ch["loc"][:3] for ch in info["chs"]]))
    for channel, place in zip(info["chs"], xyz, strict=True):
        channel["loc"][:3] = place
    if names:
        mne.rename_channels(info, dict(zip(info.ch_names, names, strict=True)))
    return info


def model(**options):
    given = {"info": raw().info, "forward": forward(), "inverse": "eLORETA"}
    return call(zl.make_source_model, **given | options)


def operator(info, solution=None):
    info = (
        mne.io.RawArray(raw().get_data(), info).set_eeg_reference(projection=True).info
    )
    noise = mne.make_ad_hoc_cov(info)
    return mne.minimum_norm.make_inverse_operator(
        info, solution or forward(), noise, depth=None, loose=1
    )


@cache
def template():
    return zl.make_source_model(raw().info, space="cortex", inverse="eLORETA")


def regions(given, of=None, **options):
    return call(zl.make_regions, model=of or template(), regions=given, **options)


def image(name, values):
    """Write an atlas of two blocks, one in each hemisphere."""
    affine = nibabel.affines.from_matvec(np.diag([80.0, 90, 90]), [-40, -20, 20])
    nibabel.save(
        nibabel.Nifti1Image(
            np.reshape(values, (2, 1, 1)).repeat(2, 1).repeat(2, 2), affine
        ),
        name,
    )
    return name


def label(of):
    return mne.Label(np.arange(600), hemi="lh", name="some", subject=of)


@cache
def fitted():
    return zl.fit_model(raw(), **QUICK)


def pairs(given, **options):
    return call(fitted().test_regions, pairs=given, **options)


def connectome(**options):
    return call(
        zl.compute_connectome, **{"inst": raw(), "bands": ALPHA, "n_heads": 0} | options
    )


LAYERS = ["outer_skin", "outer_skull", "inner_skull"]
LEFT, RIGHT = (-0.04, -0.02, 0.05), (0.04, -0.02, 0.05)
FAR = fault(0, lambda xyz: 2.5 * xyz[0])


ADVICE = {  # caps and forward solutions
    "over .* mm from the scalp that fits the others": lambda: (
        head(info=moved(FAR)),
        {"info": moved(FAR, bads=[0])},
    ),
    "positions of scalp electrodes, or a montage": lambda: (
        head(info=moved(lambda xyz: xyz * [1, 1, 0] + 1e-3, names=ODD)),
        {"info": moved(lambda xyz: xyz, names=ODD)},
        {"info": moved(lambda xyz: xyz * [1, 1, 0]).set_montage("fsaverage_1020")},
    ),
    "Check that x points right": lambda: (
        head(info=moved(lambda xyz: xyz * [-1, 1, 1])),
        head(),
    ),
    "A forward model goes in as": lambda: (
        null(head=forward()),
        {"head": zl.make_head_model(raw().info, forward=forward())},
    ),
    "written by mne.write_forward_solution": lambda: (
        head(forward=saved(raw())),
        {"forward": mne.write_forward_solution("a-fwd.fif", forward()) or "a-fwd.fif"},
    ),
    "Compute it with mne.make_forward_solution": lambda: (
        head(forward=forward(coord_frame=mne.io.constants.FIFF.FIFFV_COORD_MRI)),
        {"forward": small_forward()},
    ),
    "Leave subject out, or give that subject's": lambda: (
        head(forward=forward(), subject="bo"),
        {"subject": None},
        {"subject": "ann"},
    ),
    "zero or not finite for Fp1": lambda: (
        head(forward=broken()),
        {"info": raw(bads=[0]).info},
    ),
    "its own trans and cortex": lambda: (
        head(forward=forward(), trans=template_trans()),
        {"trans": None},
    ),
    "Leave them out for the template": lambda: (
        head(subjects_dir="."),
        {"subjects_dir": None},
    ),
    "use the forward solution from mne.make_forward_solution": lambda: (
        call(head(forward=forward())().to_forward),
        model(forward=small_forward()),
    ),
    "Give make_head_model the subjects_dir": lambda: (
        connectome(head=head(forward=forward())(), atlas="desikan20"),
        {"head": head(forward=forward(), **subject(bem=False))()},
    ),
    "Make it with subjects_dir for exact ones": lambda: (
        call(zl.find_couplings, raw(), head=head(forward=forward())(), **QUICK),
        {"head": head(forward=forward(), **subject(bem=False))()},
    ),
}
ADVICE |= {  # a subject's anatomy
    "Check subject and subjects_dir": lambda: (
        head(forward=forward(), subjects_dir="elsewhere"),
        {"subjects_dir": subject()["subjects_dir"]},
    ),
    "Make the subject's BEM surfaces": lambda: (
        head(**subject(bem=False)),
        {"forward": forward()},
        later(head(**subject(bem=False)), subject),
    ),
    "leave trans out to have the cap fitted": lambda: (
        head(
            **subject(),
            trans=mne.transforms.Transform(
                "head", "mri", mne.transforms.translation(0, 0, 0.06)
            ),
        ),
        {"trans": template_trans()},
    ),
    "Give the left hemisphere first": lambda: (
        call(_cortex.read_cortex, cortex()[::-1]),
        call(_cortex.read_cortex, cortex()),
    ),
    "Give a FreeSurfer surface": lambda: (
        call(_cortex.read_cortex, [saved(raw())] * 2),
        call(_cortex.read_cortex, cortex()),
    ),
    "the middle surface, in millimetres": lambda: (
        call(_cortex.read_cortex, cortex("cm_", scale=0.1)),
        call(_cortex.read_cortex, cortex()),
    ),
    "Give the whole of it, with x pointing right": lambda: (
        head(cortex=cortex("turned_", [-1, -1, 1])[::-1]),
        call(_cortex.cortex_to_mni, _cortex.read_cortex(cortex())),
    ),
}
ADVICE |= {  # source models and regions
    "Analyse the channels themselves": lambda: (
        model(info=raw(6).info),
        null(inst=raw(6)),
    ),
    "Leave them out with a forward solution": lambda: (model(space="cortex"), model()),
    r"set inverse to one of (\w+)": lambda: (
        model(operator=operator(raw().info), inverse="LAURA"),
        lambda match: {"inverse": match[1]},
    ),
    "Mark them as bad, or make the operator with them": lambda: (
        model(operator=operator(raw(bads=[0]).info)),
        {"info": raw(bads=[0]).info},
        {"operator": operator(raw().info)},
    ),
    "Use to_source_estimate": lambda: (
        call((own := model()()).to_nifti, np.ones(len(own.kernel))),
        call(own.to_source_estimate, np.ones(len(own.kernel))),
        call(template().to_source_estimate, np.ones(len(template().kernel))),
    ),
    "This source model has no MNI coordinates": lambda: (
        regions("left IPL", model()(), radius=0.05),
        {"model": model(subjects_dir=subject()["subjects_dir"])()},
    ),
    "Morph it to fsaverage": lambda: (
        regions(label("bo")),
        {"regions": label("fsaverage")},
    ),
    r"Give a file, or one of '?(\w+)": lambda: (
        regions("none.nii"),
        lambda match: {"regions": match[1]},
    ),
    "Give a NIfTI image in MNI space": lambda: (
        regions(written("a.nii", "?")),
        {"regions": image("b.nii", [1.0, 2.0])},
    ),
    "Threshold a probabilistic atlas first": lambda: (
        regions(image("a.nii", [0.2, 0.8])),
        {"regions": image("b.nii", [0.0, 1.0])},
    ),
    "Two regions are named 'a'": lambda: (
        regions([{"a": LEFT}, {"a": RIGHT}]),
        {"regions": [{"a": LEFT}, {"b": RIGHT}]},
    ),
    "Check its place, or make it larger": lambda: (
        regions({"a": (0, 0, -0.065)}),
        {"regions": {"a": LEFT}},
        {"radius": 0.05},
    ),
    "Make them again with this model": lambda: (
        regions(stored("Regions")),
        {"regions": regions({"a": LEFT})()},
    ),
    "Give what you made them from": lambda: (
        pairs([("left", "right")], atlas=stored("Regions")),
        {"atlas": {"left": (-0.025, -0.02, 0.025), "right": (0.025, -0.02, 0.025)}},
    ),
    "keep to one hemisphere, or name the pairs": lambda: (
        pairs("homotopic", atlas={"a": LEFT, "b": (0, -0.085, 0.005)}),
        {"pairs": [("a", "b")]},
        {"atlas": "desikan20"},
    ),
    "is paired with itself": lambda: (
        pairs([(LEFT, LEFT)]),
        {"pairs": [(LEFT, RIGHT)]},
    ),
    "Give it once": lambda: (
        pairs([(LEFT, RIGHT), (RIGHT, LEFT)]),
        {"pairs": [(LEFT, RIGHT)]},
    ),
    "Give them as atlas, and their names in pairs": lambda: (
        pairs([({"a": LEFT, "b": RIGHT}, "left IPL")]),
        {
            "pairs": [("a", "left IPL"), ("b", "left IPL")],
            "atlas": {"a": LEFT, "b": RIGHT},
        },
    ),
    "use compute_connectome, which gives all pairs": lambda: (
        pairs([(LEFT, RIGHT)] * 10001),
        call(fitted().connectome, "desikan", n_heads=0),
    ),
}
ADVICE |= {  # the connectome
    "Give more regions, or leave atlas out": lambda: (
        call(fitted().connectome, atlas={"a": LEFT}, n_heads=0),
        {"atlas": {"a": LEFT, "b": RIGHT}},
        {"atlas": None},
    ),
    r"Set n_heads to (\d+) or more, or to 0": lambda: (
        call(fitted().connectome, n_heads=3),
        lambda match: {"n_heads": int(match[1])},
        {"n_heads": 0},
    ),
    "a coarser atlas, fewer bands, or n_heads=0": lambda: (
        call(with_memory, 0.005, fitted().connectome, atlas="desikan", n_heads=8),
        {"atlas": "desikan20"},
        {"n_heads": 0},
    ),
    r"no band 'mu'. Choose from '?(\w+)": lambda: (
        call(stored("Connectome").to_matrix, band="mu"),
        lambda match: {"band": match[1]},
    ),
    "use compute_zerolag for a whole spectrum": lambda: (
        call(
            zl.fit_model,
            raw(6),
            bands={str(k): (8, 13) for k in range(1001)},
            mend=False,
        ),
        spectrum(),
    ),
}

test_following_the_advice_helps = following(ADVICE)
