"""Write forest.toml and molecule.toml beside this file: python scenes/generate.py"""

import itertools
import json
import math
import random
from pathlib import Path

FOREST = """
# 3,600 trees from three meshes, which are stored once. Made by generate.py.

version = 1

[render]
camera = "main"
size = [1280, 720]
look = "lit"
background = "#cfe2f3"
occlusion = 2

[cameras]
main = { eye = [-55, 13, 58], target = [-25, 0, 20], fov = 40 }

[materials]
grass = { color = "#8a9a52" }
bark = { color = "#5d4631" }
needles = { color = "#2f5d3a" }
leaves = { color = "#6f9a3c" }
autumn = { color = "#d08a2e" }

[[lights]]
type = "directional"
direction = [0.9, -0.7, 0.2]
color = "#fff1d6"
intensity = 4.5
angle = 1

[[lights]]
type = "ambient"
color = "#cfe2f3"
intensity = 0.6

[parts.trunk]
shape = "cylinder"
radius = 0.09
height = 1.2
position = [0, 0.6, 0]
material = "bark"

[parts.fir]
children = [
    { use = "trunk" },
    { shape = "cone", position = [0, 1.3, 0], scale = [1.6, 1.5, 1.6] },
    { shape = "cone", position = [0, 2.0, 0], scale = [1.2, 1.3, 1.2] },
    { shape = "cone", position = [0, 2.6, 0], scale = [0.8, 1.1, 0.8] },
]

[parts.beech]
children = [
    { use = "trunk" },
    { shape = "sphere", position = [0, 1.8, 0], scale = 1.3 },
    { shape = "sphere", position = [0.45, 1.4, 0.1], scale = 0.9 },
    { shape = "sphere", position = [-0.3, 1.45, 0.35], scale = 0.85 },
    { shape = "sphere", position = [-0.2, 1.5, -0.4], scale = 0.95 },
]

[[objects]]
name = "ground"
shape = "plane"
size = 4000
material = "grass"
"""

MOLECULE = """
# A nitrogen atom in a cage of sixty carbon atoms, in ångströms. Made by generate.py.
# The atoms are true spheres, and each bond is the same cylinder.

version = 1

[render]
camera = "main"
size = [720, 720]
look = "studio"

[cameras]
main = { eye = [7, 7, 17], target = [0, -0.3, 0], fov = 30 }

[materials]
carbon = { color = "#3c4048", specular = 0.25, shininess = 120 }
nitrogen = { color = "#2858e8", specular = 0.25, shininess = 120 }
bond = { color = "#c8c4bc", specular = 0.1 }

[parts.bond]
shape = "cylinder"
radius = 0.1
height = 1.43

[[objects]]
name = "nitrogen"
spheres = [[0, 0, 0]]
radius = 1.2
material = "nitrogen"
"""
BOND = 1.43  # ångströms


def written(value: object) -> str:
    """As TOML, with numbers rounded."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {written(own)}" for key, own in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(written, value))}]"
    return json.dumps(round(value, 3) if isinstance(value, float) else value)


def listed(key: str, values: list) -> str:
    return "".join([f"{key} = [\n", *(f"    {written(own)},\n" for own in values), "]\n"])


def forest() -> str:
    """A grove of 36 trees, placed a hundred times and turned or mirrored, so that none is alike."""
    chance, trees, groves = random.Random(1), [], []
    kinds = [("fir", "needles")] * 5 + [("beech", "leaves")] * 3 + [("beech", "autumn")]
    for x, z in itertools.product(range(-5, 6, 2), repeat=2):
        (part, material), turn = chance.choice(kinds), [0, chance.randrange(360), 0]
        place = [x + chance.uniform(-0.8, 0.8), 0, z + chance.uniform(-0.8, 0.8)]
        size = chance.uniform(0.65, 1.25)
        trees.append(
            {"use": part, "material": material, "position": place, "rotation": turn, "scale": size}
        )
    for x, z in itertools.product(range(-54, 55, 12), repeat=2):
        turn = {"rotation": [0, 90 * chance.randrange(4), 0]} | chance.choice([{}, {"mirror": "x"}])
        groves.append({"use": "grove", "position": [x, 0, z], **turn})
    grove = "\n[parts.grove]\n" + listed("children", trees)
    return FOREST + grove + '\n[[objects]]\nname = "forest"\n' + listed("children", groves)


def molecule() -> str:
    """The corners of a truncated icosahedron."""
    golden, atoms, bonds = (1 + math.sqrt(5)) / 2, set(), []
    for corner in (0, 1, 3 * golden), (1, 2 + golden, 2 * golden), (golden, 2, golden**3):
        for signs, shift in itertools.product(itertools.product((-1, 1), repeat=3), range(3)):
            atoms.add(tuple(signs[k] * corner[(k + shift) % 3] * BOND / 2 + 0.0 for k in range(3)))
    for a, b in itertools.combinations(sorted(atoms), 2):
        if math.dist(a, b) < 1.1 * BOND:
            x, y, z = (q - p for p, q in zip(a, b, strict=True))
            turn = [
                math.degrees(math.atan2(math.hypot(x, z), y)),
                math.degrees(math.atan2(x, z)),
                0,
            ]
            middle = [(p + q) / 2 for p, q in zip(a, b, strict=True)]
            bonds.append({"use": "bond", "position": middle, "rotation": turn})
    carbon = '\n[[objects]]\nname = "carbon"\nradius = 0.36\nmaterial = "carbon"\n'
    sticks = '\n[[objects]]\nname = "bonds"\nmaterial = "bond"\n'
    return MOLECULE + carbon + listed("spheres", sorted(atoms)) + sticks + listed("children", bonds)


if __name__ == "__main__":
    for make in forest, molecule:
        Path(__file__).with_name(f"{make.__name__}.toml").write_text(make().lstrip(), "utf-8")
