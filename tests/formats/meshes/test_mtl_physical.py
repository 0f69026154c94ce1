"""MTL's keys for physical materials, bumps and normals."""

import numpy as np
import pytest

from raycast import RaycastWarning
from tests.formats.builders import png

pytestmark = pytest.mark.filterwarnings("error")


def test_the_physical_keys_replace_the_older_ones(material):
    own = material("Kd 0 0 0\nKs 1 1 1\nNs 900\nillum 3\nPR 0.25\npm 1\nPs 0.000\nPc 0")
    assert (own.roughness, own.metallic, own.specular, own.mirror) == (0.25, 1, (0, 0, 0), 0)


def test_maps_stand_in_for_their_numbers(material, write):
    write("a.png", png([[9]]))
    own = material("Ke 0 0 0\nPm 0\nmap_Ke a.png\nmap_Pr -s 2 2 a.png\nmap_Pm a.png\nnorm a.png")
    assert (own.emission, own.metallic, own.roughness) == ((1, 1, 1), 1, 1)
    assert own.roughness_texture.transform[0, 0] == 2
    assert own.normal_texture.pixels.tolist() == [[[9, 9, 9, 255]]]


@pytest.mark.parametrize("keyword", ["bump", "map_Bump"])
def test_a_bump_map_is_heights_unless_it_is_blue(material, write, keyword):
    """It rises by 100 of 255 for each of 255 texels, so its slope is 1, to the right and down."""
    y, x = np.mgrid[:3, :255]
    write("a.png", png((100 * (x + y - 100)).clip(0, 255)))
    own = material(f"{keyword} -bm 0.5 a.png")
    assert own.normal_scale == 0.5
    assert own.normal_texture.pixels[1, 100].tolist() == [54, 201, 201, 255]
    write("a.png", png([[(120, 130, 250)]]))
    assert material(f"{keyword} a.png").normal_texture.pixels.tolist() == [[[120, 130, 250, 255]]]


def test_one_warning_names_what_is_left_out(material):
    with pytest.warns(RaycastWarning, match="left out here: map_Ks, Pc$") as caught:
        material("map_Ks a.png\nPc 0.5\naniso 0")
    assert len(caught) == 1
