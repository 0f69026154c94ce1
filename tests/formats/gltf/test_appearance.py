"""glTF's materials and lights. Expected values are worked out from the specification."""

import io
import math

import numpy as np
import pytest
from PIL import Image

import raycast
from raycast import Light, RaycastWarning
from tests.formats.builders import Gltf, corners
from tests.formats.gltf.test_gltf import textured

pytestmark = pytest.mark.filterwarnings("error")


def test_the_defaults_are_a_rough_one_sided_metal(read):
    (document := Gltf(material=0))["materials"] = [{}]
    [own] = read("a.glb", document.glb()).materials
    assert (own.metallic, own.roughness, own.specular_factor, own.double_sided) == (1, 1, 1, False)


def test_every_texture_and_a_second_set_of_uvs(read):
    document = textured(None)
    document.primitive["attributes"]["TEXCOORD_0"] = document.accessor([[0.5, 0.25]] * 3)
    (material := document["materials"][0])["pbrMetallicRoughness"] |= {
        "metallicRoughnessTexture": {"index": 0, "texCoord": 1},
        "roughnessFactor": 0.5,
    }
    material |= {
        "normalTexture": {"index": 0, "scale": 2},
        "occlusionTexture": {"index": 0, "strength": 0.25},
        "emissiveTexture": {"index": 0},
        "emissiveFactor": [1, 0.5, 0],
        "doubleSided": True,
        "extensions": {"KHR_materials_emissive_strength": {"emissiveStrength": 4}},
    }
    scene = read("a.glb", document.glb())
    [own] = scene.materials
    assert own.metallic_texture is own.roughness_texture and own.double_sided
    assert (own.roughness, own.normal_scale, own.occlusion_strength) == (0.5, 2, 0.25)
    used = own.texture, own.metallic_texture, own.normal_texture, own.emission_texture
    assert [texture.uv_set for texture in used] == [0, 0, 1, 1] and own.emission == (4, 2, 0)
    assert corners(scene.second_uvs).tolist() == [[[0.5, 0.75]] * 3]


@pytest.mark.parametrize("thickness", [0, 0.1])
def test_transmission_is_thin_unless_it_has_a_volume(read, thickness):
    extensions = {
        "KHR_materials_transmission": {"transmissionFactor": 0.75},
        "KHR_materials_volume": {"thicknessFactor": thickness},
        "KHR_materials_unlit": {},
    }
    (document := Gltf(material=0))["materials"] = [{"extensions": extensions}]
    [own] = read("a.glb", document.glb()).materials
    assert (own.glass, own.thin, own.unlit) == (0.75, not thickness, True)


def test_a_webp_texture(read):
    Image.new("RGB", (1, 1), (9, 8, 7)).save(image := io.BytesIO(), "WEBP", lossless=True)
    document = textured(None)
    document["images"].append({"bufferView": document.view(image.getvalue())})
    document["textures"] = [{"extensions": {"EXT_texture_webp": {"source": 1}}}]
    document["extensionsUsed"] = document["extensionsRequired"] = ["EXT_texture_webp"]
    assert read("a.glb", document.glb()).materials[0].texture.pixels.tolist() == [[[9, 8, 7, 255]]]


def with_lights(*lights):
    document = Gltf()
    document["extensions"] = {"KHR_lights_punctual": {"lights": lights}}
    document["nodes"][0] |= {"translation": [1, 2, 3], "children": list(range(1, len(lights) + 1))}
    for index in range(len(lights)):
        light = {"KHR_lights_punctual": {"light": index}}
        document["nodes"].append({"rotation": [0, 1, 0, 0], "scale": [2] * 3, "extensions": light})
    return document


def test_punctual_lights(read):
    cone = {"innerConeAngle": math.pi / 8}
    document = with_lights(
        {"type": "directional", "intensity": 3},
        {"type": "point", "color": [1, 0.5, 0], "intensity": 8},
        {"type": "spot", "spot": cone},
    )
    assert read("a.glb", document.glb()).lights == (
        Light.directional((0, 0, 1), 3),
        Light.point((1, 2, 3), (8, 4, 0)),
        Light.spot((1, 2, 3), (0, 0, 1), 1, angle=45, blend=0.5),
    )
    with pytest.warns(RaycastWarning, match=r"nodes\[1\]: its light is left out: .*type"):
        assert not read("a.glb", with_lights({"type": "laser"}).glb()).lights


def test_one_warning_names_all_that_is_left_out(read):
    document = with_lights({"type": "point", "range": 3})
    document["extensionsUsed"] = ["KHR_materials_sheen", "KHR_materials_volume", "OWN_fur"]
    document["materials"] = [
        {"extensions": {"KHR_materials_volume": {"attenuationDistance": 1}}}
    ] * 2
    with pytest.warns(RaycastWarning) as caught:
        read("a.glb", document.glb())
    [message] = [str(own.message).partition("here: ")[2] for own in caught]
    assert message == (
        "KHR_materials_sheen, OWN_fur, KHR_materials_volume.attenuationDistance, "
        "KHR_lights_punctual.range"
    )


def test_bumps_made_by_a_normal_map_look_like_real_ones(models):
    """In this Khronos sample, each real bump has a mapped one on its right, with turned uvs."""
    scene = raycast.load(models.parent / "appearance" / "NormalTangentTest.glb")
    scene = scene.with_lights([Light.directional((0.3, -0.4, -1), 3)])
    camera = raycast.Camera.framing(scene, "front", width=400, height=400)
    frame = raycast.render(scene, camera, look=raycast.Look(samples=1, shadows=False))
    y, x = np.nonzero(
        frame.shading_normal[:, :130, 2] * (frame.shading_normal[:, :130, 2] < 0.98) > 0.7
    )
    errors = [
        np.abs(frame.color[y, x, 0] - frame.color[y, x + shift, 0]).mean()
        for shift in range(30, 70)
    ]
    assert len(x) > 1000 and min(errors) < frame.color[y, x, 0].std() / 4


def test_lights_in_real_units_become_watts(read):
    """Blender writes a sun of 2 W/m² as 1,366 lux."""
    document = with_lights({"type": "directional", "intensity": 1366}, {"type": "point"})
    colors = [light.color[0] for light in read("a.glb", document.glb()).lights]
    assert colors == [2, 1 / 683]


def test_the_colour_of_a_specular_glossiness_metal_is_named(read):
    gold = {"KHR_materials_pbrSpecularGlossiness": {"specularFactor": [1, 0.77, 0.34]}}
    (document := Gltf(material=0))["materials"] = [{"extensions": gold}]
    with pytest.warns(RaycastWarning, match="left out here: .*specularFactor"):
        read("a.glb", document.glb())
