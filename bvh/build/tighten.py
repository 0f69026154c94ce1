"""A tree for many single rays, which takes longer to build and more memory."""

import numpy as np

from bvh.build.builder import build
from bvh.build.pieces import cut_up
from bvh.build.slants import find_slants, with_slants
from bvh.tree import Tree
from bvh.triangles import Triangles


def tightened(tree: Tree, mesh: Triangles, threads: int = 1) -> Tree:
    """Leaves are half as large, bundles of long triangles are turned, and other long ones cut up.

    `tree` is the mesh's ordinary one. Packets cannot use the result.
    """
    bundled = np.zeros(len(mesh.faces), bool)
    for slant in find_slants(tree, mesh, ~bundled):
        bundled[tree.faces[slant.run]] = True
    tree = build(*mesh, threads, pieces=cut_up(mesh, bundled), leaf_size=4)
    return with_slants(tree, mesh, find_slants(tree, mesh, bundled)) if bundled.any() else tree
