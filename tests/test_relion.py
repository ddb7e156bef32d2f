"""STAR files in both layouts, and RELION's convention for poses."""

from pathlib import Path

import mrcfile
import numpy as np
import pytest
import starfile
from scipy import ndimage
from shapes import creature, posed_stack


def loop(name, labels, rows):
    header = "".join(f"_rln{label} #{k}\n" for k, label in enumerate(labels.split(), 1))
    return f"data_{name}\nloop_\n{header}{rows}\n"


OLD = loop("", "ImageName DetectorPixelSize Magnification AngleRot AngleTilt GroupName", "{rows}")
NEW = loop(
    "optics",
    "OpticsGroup ImagePixelSize ImageSize Voltage SphericalAberration AmplitudeContrast",
    "1 2.5 {side} 300 2.7 0.1",
) + loop("particles", "ImageName OpticsGroup AngleRot AngleTilt GroupName", "{rows}")
ORDER = [3, 1, 4, 0, 2]


def project(side, layout):
    """A reference, a stack, and a table that lists the stack out of order."""
    reference, (images, _, _) = creature(side, 0, (1, -2)), posed_stack(side, 5)
    np.save("reference.npy", reference)
    Path("Extract").mkdir()
    mrcfile.write("Extract/stack.mrcs", images.astype("f4"))
    middle = "5 20000" if layout is OLD else "1"
    rows = "".join(f"{k + 1:06d}@Extract/stack.mrcs {middle} 0.000 0 007\n" for k in ORDER)
    Path("Extract/in.star").write_text(layout.format(rows=rows, side=side))
    return reference, images[ORDER]


@pytest.mark.parametrize("layout", [OLD, NEW], ids=["old", "new"])
@pytest.mark.parametrize("side", [48, 49])
def test_poses_follow_relions_definition(cli, side, layout):
    reference, images = project(side, layout)
    assert cli("align", "reference.npy", "Extract/in.star", "-o", "out.star")[0] == 0
    blocks = starfile.read("out.star", always_dict=True, parse_as_string=["rlnGroupName"])
    particles = list(blocks.values())[-1]
    assert ("optics" in blocks) == (layout is NEW)
    assert particles.rlnGroupName.tolist() == ["007"] * 5
    unit, size = ("Angst", 2.5) if layout is NEW else ("", 1)
    y, x = np.indices(reference.shape) - side // 2
    for image, (_, row) in zip(images, particles.iterrows(), strict=True):
        # A particle at r shows the reference at A^T (r + origin), with A = [[c, s], [-s, c]].
        u, v = x + row[f"rlnOriginX{unit}"] / size, y + row[f"rlnOriginY{unit}"] / size
        c, s = np.cos(np.radians(row.rlnAnglePsi)), np.sin(np.radians(row.rlnAnglePsi))
        where = np.array([s * u + c * v, c * u - s * v]) + side // 2
        np.testing.assert_allclose(ndimage.map_coordinates(reference, where), image, atol=0.01)


@pytest.mark.optional
@pytest.mark.parametrize("layout", [OLD, NEW], ids=["old", "new"])
@pytest.mark.parametrize("side", [48, 49])
def test_aspire_reproduces_the_particles_from_our_table(cli, side, layout):
    from aspire.source import RelionSource
    from aspire.volume import Volume

    reference, images = project(side, layout)
    cli("align", "reference.npy", "Extract/in.star", "-o", "out.star")
    source = RelionSource("out.star", n_workers=1)
    volume = np.zeros((side,) * 3, np.float32)
    volume[side // 2] = reference
    predicted = Volume(volume).project(source.rotations).shift(source.offsets).asnumpy()
    np.testing.assert_allclose(source.images[:].asnumpy(), images, atol=1e-6)
    np.testing.assert_allclose(predicted * images.sum() / predicted.sum(), images, atol=0.02)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_saved_on_windows(cli, encoding):
    project(32, NEW)
    expected = cli("align", "reference.npy", "Extract/in.star")
    path = Path("Extract/in.star")
    path.write_text(
        path.read_text().replace("loop_\n", "loop_\n\n# note\n"), encoding, newline="\r\n"
    )
    assert cli("align", "reference.npy", "Extract/in.star") == expected


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("000004@", "000009@", "row 1 names 000009@"),
        ("stack.mrcs", "gone.mrcs", "gone.mrcs was not found"),
        (
            "000003@Extract/stack.mrcs 1 0.000 0 007",
            "000003@Extract/stack.mrcs 1",
            "row 5 of data_particles is cut short",
        ),
    ],
)
def test_a_broken_table_is_explained(cli, old, new, cause):
    project(32, NEW)
    path = Path("Extract/in.star")
    path.write_text(path.read_text().replace(old, new))
    assert cause in cli("align", "reference.npy", path)[2]


def test_a_table_from_a_bare_stack_and_what_it_cannot_hold(cli):
    project(32, OLD)
    arguments = ("align", "reference.npy", "Extract/stack.mrcs", "-o", "out.star")
    assert "cannot express --mirror" in cli(*arguments, "--mirror")[2]
    assert cli(*arguments, "--range", "1:3")[0] == 0
    assert starfile.read("out.star").rlnImageName.tolist() == [
        f"00000{k}@Extract/stack.mrcs" for k in (2, 3)
    ]
    assert (
        "is also an input"
        in cli("align", "reference.npy", "out.star", "--aligned", "Extract/stack.mrcs")[2]
    )
