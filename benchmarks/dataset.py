"""A labelled data set on disk, against a script that makes the same with trimesh and embreex."""

import json
import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import trimesh
from PIL import Image
from pycocotools import mask as coco_masks
from trimesh.ray.ray_pyembree import RayMeshIntersector

import raycast
from benchmarks.timing import one_core
from benchmarks.workloads import Workload
from raycast import Camera, Node, Scene, transforms

VIEWS, OBJECTS, WIDTH, HEIGHT = 200, 30, 640, 480


def _heap(scene: Scene) -> tuple[np.ndarray, list[np.ndarray]]:
    """The mesh's vertices at unit size, and the poses of its copies."""
    random, (low, high) = np.random.default_rng(0), scene.bounds
    poses = [
        transforms.translate(random.uniform(-1, 1, 3) * (2, 0.4, 2))
        @ transforms.euler(random.uniform(0, 360, 3))
        for _ in range(OBJECTS)
    ]
    return (scene.vertices - (low + high) / 2) / (high - low).max(), poses


def _ours(vertices, faces, poses, cameras, folder: Path, workers: int = 1) -> None:
    mesh = Scene.from_arrays(vertices, faces)
    nodes = [Node(f"part.{k:03}", mesh, transform=pose) for k, pose in enumerate(poses)]
    outputs = [folder / name for name in ("###.depth16.png", "###.mask.png", "a.coco.json")]
    with raycast.Renderer(Scene.from_nodes(nodes), workers) as renderer:
        raycast.render_to_files(renderer, cameras, outputs)


def _encoded(mask: np.ndarray) -> tuple[dict, list[float]]:
    runs = coco_masks.encode(mask.view(np.uint8))
    return runs | {"counts": runs["counts"].decode()}, coco_masks.toBbox(runs).tolist()


def _theirs(vertices, faces, poses, cameras, folder: Path) -> None:
    """It asks trimesh only for face ids, which is its quickest query. Full masks share one tree,
    and cast rays only where another object shows within an object's projected box."""
    mesh = trimesh.Trimesh(vertices, faces, process=False)
    world = trimesh.util.concatenate([mesh.copy().apply_transform(pose) for pose in poses])
    alone, together = RayMeshIntersector(mesh), RayMeshIntersector(world)
    normals, corners = world.face_normals, trimesh.bounds.corners(mesh.bounds)
    offsets = np.einsum("ij,ij->i", normals, world.triangles[:, 0])
    pixels = np.dstack([*np.mgrid[:HEIGHT, :WIDTH][::-1], np.ones((HEIGHT, WIDTH))])
    annotations = []
    for index, (K, R, t) in enumerate(camera.to_opencv() for camera in cameras):
        eye, rays = -t @ R, pixels @ (np.linalg.inv(K).T @ R)
        flat = rays.reshape(-1, 3)
        face = together.intersects_first(np.broadcast_to(eye, flat.shape), flat)
        hit, depth = face >= 0, np.zeros(len(face), np.uint16)
        own = normals[face[hit]]
        depth[hit] = np.rint(
            1000 * (offsets[face[hit]] - own @ eye) / np.einsum("ij,ij->i", own, flat[hit])
        )
        ids = (face // len(faces) + 1).astype(np.uint16).reshape(HEIGHT, WIDTH)
        for name, values in ("depth16", depth.reshape(HEIGHT, WIDTH)), ("mask", ids):
            Image.fromarray(values).save(folder / f"{index:03}.{name}.png", compress_level=1)
        for number, pose in enumerate(poses):
            seen = (trimesh.transform_points(corners, pose) @ R.T + t) @ K.T
            x, y = (seen[:, :2] / seen[:, 2:]).clip(0).astype(int).T
            window = slice(y.min(), y.max() + 1), slice(x.min(), x.max() + 1)
            visible = np.zeros((HEIGHT, WIDTH), bool, order="F")
            visible[window] = ids[window] == number + 1
            if not (area := int(visible[window].sum())):
                continue
            full, others = visible.copy("F"), (ids[window] > 0) & ~visible[window]
            if len(ways := rays[window][others] @ pose[:3, :3]):
                start = np.broadcast_to((eye - pose[:3, 3]) @ pose[:3, :3], ways.shape)
                full[window][others] = alone.intersects_first(start, ways) >= 0
            keys = "segmentation", "bbox", "full_segmentation", "full_bbox"
            record = dict(zip(keys, (*_encoded(visible), *_encoded(full)), strict=True))
            record |= {"image_id": index, "object": number, "area": area}
            annotations.append(record | {"visible_fraction": area / int(full[window].sum())})
    (folder / "a.coco.json").write_text(json.dumps({"annotations": annotations}))


def _afresh(make, *job) -> None:
    with tempfile.TemporaryDirectory() as folder:
        make(*job, Path(folder))


def _differing(*job) -> str:
    """The pixels of one view's masks, both visible and full."""
    masks = []
    for make in _ours, _theirs:
        with tempfile.TemporaryDirectory() as folder:
            make(*job, Path(folder))
            found = json.loads(Path(folder, "a.coco.json").read_text())["annotations"]
        masks.append(
            coco_masks.decode(
                [own[key] for own in found for key in ("segmentation", "full_segmentation")]
            )
        )
    return f"{np.count_nonzero(masks[0] != masks[1])} of {masks[0].sum():,} mask pixels differ"


def dataset(workloads: list[Workload]) -> None:
    """200 views of 30 copies at 640x480, with depth, masks and COCO labels."""
    first = Camera.look_at((0, 3, 5), (0, -0.3, 0), width=WIDTH, height=HEIGHT)
    cameras = raycast.turntable(first, (0, 0, 0), VIEWS)
    print(f"{'':24}{'script s':>12}{'one core':>12}{'two workers':>14}")
    for name, scene, _ in workloads[:2]:
        vertices, poses = _heap(scene)
        job = vertices, scene.faces, poses
        note = _differing(*job, cameras[:1])  # This warms both up.
        makers = one_core()(_theirs), one_core()(_ours), partial(_ours, workers=2)
        theirs, *ours = (
            timeit.timeit(partial(_afresh, own, *job, cameras), number=1) for own in makers
        )
        print(f"{name:24}{theirs:12.1f}{theirs / ours[0]:11.1f}x{theirs / ours[1]:13.1f}x  {note}")
