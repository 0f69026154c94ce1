"""From a scene and cameras to frames, and on to numbered files. Start at `renderer.py`."""
