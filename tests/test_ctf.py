"""The CTF: its checks, its STAR columns, and its sign and direction against RELION."""

import io
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import mrcfile
import numpy as np
import pandas as pd
import pytest
import starfile
from particles import particles, views
from shapes import gap

import slicealign as sa
from slicealign.experiments.data.microscope import contrast_transfer, filtered
from slicealign.experiments.data.volume import generated_volume

OPTICS = {"rlnVoltage": 300, "rlnSphericalAberration": 2.7, "rlnAmplitudeContrast": 0.1}


def write_table(columns, count, old=False, optics=OPTICS):
    rows = pd.DataFrame({"rlnImageName": [f"{k + 1}@p.mrcs" for k in range(count)]} | columns)
    if old:
        blocks = {"": rows.assign(**optics, rlnDetectorPixelSize=8, rlnMagnification=20000)}
    else:
        group = {"rlnOpticsGroup": 1, "rlnImagePixelSize": 4.0, "rlnImageSize": 64}
        blocks = {
            "optics": pd.DataFrame([group | {"rlnImageDimensionality": 2} | optics]),
            "particles": rows.assign(rlnOpticsGroup=1),
        }
    Path("p.star").write_text(starfile.to_string(blocks).replace("data_", "# version 30001\ndata_"))


@pytest.fixture
def made(cli):
    made = particles(3, count=12)
    mrcfile.write("p.mrcs", made["images"])
    mrcfile.write("classes.mrcs", np.insert(made["references"], 1, 0, axis=0).astype("f4"))
    write_table(columns := {"rlnDefocusU": made["defoci"], "rlnDefocusV": made["defoci"]}, 12)
    return made | {"columns": columns}


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"defocus_u": [1.2, 2.0]}, "defocus_u .* micrometres"),
        ({"defocus_u": [1e4, np.nan]}, "defocus_u is nan for image 1"),
        ({"defocus_u": [1e4] * 2, "phase_shift": [0] * 3}, "phase_shift has 3"),
        ({"defocus_u": [1e4] * 3}, "3 values but there are 2 images"),
        ({"defocus_u": 1e4, "voltage": 3e5}, "voltage .* kilovolts"),
        ({"defocus_u": 1e4, "amplitude_contrast": 10}, "amplitude_contrast is 10"),
    ],
)
def test_a_wrong_field_is_named(fields, cause):
    with pytest.raises(ValueError, match=cause):
        sa.align(views(2)[0], views(2), ctf=sa.CTF(pixel_size=4, **fields))


@pytest.mark.parametrize("after", ["nothing", "phase_flipped", "premultiplied"])
def test_astigmatism_and_a_phase_plate(after):
    angles = np.array([0, 30, 70, 120, 200, 310])
    marks = {} if after == "nothing" else {after: True}
    ctf = sa.CTF(
        pixel_size=4, defocus_u=4e4, defocus_v=1e4, defocus_angle=angles, phase_shift=60, **marks
    )
    factors = contrast_transfer(ctf, 64)
    factors *= {"nothing": 1, "phase_flipped": np.sign(factors), "premultiplied": factors}[after]
    images = filtered(np.array([np.rot90(views(1)[0], -k) for k in range(6)]), factors)
    found = sa.align(views(1)[0], images, ctf=ctf)
    assert gap(found.angle, 90 * np.arange(6)).max() < 0.1
    assert found.fit.min() > 0.995
    crossed = sa.align(views(1)[0], images, ctf=replace(ctf, defocus_angle=angles + 90))
    assert (1 - crossed.fit > 3 * (1 - found.fit)).all()
    mean = sa.average(images, ctf=ctf).mean
    assert sa.align(views(1)[0], mean).fit > 0.99


@pytest.mark.skipif(not shutil.which("relion_project"), reason="needs RELION")
@pytest.mark.parametrize("flipped", [False, True])
def test_relion_agrees_on_sign_astigmatism_and_phase_shift(cli, flipped):
    mrcfile.write("map.mrc", generated_volume(), voxel_size=4)
    psi = np.array([10.0, 100, -150, -40])
    columns = {"rlnAngleRot": 0.0, "rlnAngleTilt": 0.0, "rlnAnglePsi": psi}
    columns |= {"rlnDefocusU": 4e4, "rlnDefocusV": 1e4, "rlnDefocusAngle": [20.0, 65, 110, 160]}
    write_table(columns | {"rlnPhaseShift": [0.0, 0, 40, 90]}, 4)
    command = "relion_project --i map.mrc --angpix 4 --ang p.star --o p --ctf"
    subprocess.run((command + " --ctf_phase_flip" * flipped).split(), check=True)
    stack, reference = sa.read("p.star"), generated_volume().sum(axis=0)
    ctf = replace(stack.ctf, phase_flipped=flipped)
    found = sa.align(reference, stack, ctf=ctf)
    assert gap(found.angle, -psi).max() < 0.2
    assert found.fit.min() > 0.995
    other_way = replace(ctf, defocus_angle=-ctf.defocus_angle)
    assert (1 - sa.align(reference, stack, ctf=other_way).fit > 3 * (1 - found.fit)).all()


@pytest.mark.parametrize("old", [False, True])
def test_either_layout_gives_a_ctf_that_is_sliced_with_its_stack(made, old):
    more = {"rlnDefocusV": made["defoci"] + 500, "rlnDefocusAngle": 30, "rlnPhaseShift": 80}
    optics = OPTICS | {"rlnVoltage": 200, "rlnCtfDataArePhaseFlipped": 1}
    write_table(made["columns"] | more, 12, old, optics)
    ctf = sa.read(["p.star", "p.star"])[10:14][::-1].ctf
    np.testing.assert_allclose(ctf.defocus_v, made["defoci"][[1, 0, 11, 10]] + 500)
    first = vars(ctf[0])
    expected = {"pixel_size": 4, "voltage": 200, "phase_shift": 80, "defocus_angle": 30}
    assert (expected | {"phase_flipped": True, "premultiplied": False}).items() <= first.items()


def test_some_stacks_have_none(made):
    assert sa.read("p.mrcs").ctf is None
    with pytest.warns(UserWarning, match=r"p\.mrcs gives no CTF"):
        assert sa.read(["p.star", "p.mrcs"]).ctf is None
    write_table(made["columns"], 12, optics=OPTICS | {"rlnCtfDataAreCtfCorrected": 1})
    assert sa.read("p.star").ctf is None


@pytest.mark.parametrize(
    ("columns", "optics", "cause"),
    [
        ({"rlnDefocusU": 1e4, "rlnDefocusV": 1e4}, {"rlnVoltage": 300}, "rlnSphericalAberration"),
        ({"rlnDefocusU": 1e4, "rlnDefocusV": 2e4}, OPTICS, "rlnDefocusAngle"),
        ({"rlnDefocusU": 1.5, "rlnDefocusV": 1.5}, OPTICS, "rlnDefocusU is at most 1.5"),
    ],
)
def test_a_wrong_column_is_named_and_the_remedy_works(cli, made, columns, optics, cause):
    write_table(columns, 12, optics=optics)
    arguments = "align", "classes.mrcs", "p.star", "--reference-index=0"
    status, _, errors = cli(*arguments)
    assert status == 1
    assert all(word in errors for word in ("p.star", cause, "--no-ctf"))
    assert cli(*arguments, "--no-ctf")[0] == 0


@pytest.mark.filterwarnings("always")
def test_the_command_uses_it_and_writes_the_best_reference(cli, made):
    arguments = "align", "classes.mrcs", "p.star", "--best-reference"
    _, output, errors = cli(*arguments, "--plot", "sheet.png")
    assert errors.count("using the CTF in p.star") == errors.count("empty references [1]") == 1
    table = pd.read_csv(io.StringIO(output))
    found = sa.best_reference(made["references"], made["images"], ctf=sa.read("p.star").ctf)
    assert table.reference.tolist() == np.take([0, 2, 3], found.reference).tolist()
    np.testing.assert_allclose(table[["angle", "fit"]].T, [found.angle, found.fit], atol=1e-3)
    assert cli(*arguments, "--range", "5:9")[1].splitlines()[1:] == output.splitlines()[6:10]
    for flag in ("--no-ctf", "--no-denoise"):
        _, other, errors = cli(*arguments, flag)
        assert other != output
        assert "CTF" not in errors
    cli(*arguments, "-o", "out.star")
    written = starfile.read("out.star")["particles"]
    assert written.rlnClassNumber.tolist() == (table.reference + 1).tolist()
    np.testing.assert_allclose(written.slicealignFit, table.fit, atol=1e-6)
