"""Files that are written: pictures, maps, animations, drawings and the frames journal."""
