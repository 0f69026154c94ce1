"""Files of polygons: OBJ, PLY, STL and OFF, and those that trimesh reads for us."""
