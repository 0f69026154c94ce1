"""A page in the browser for finding a camera. Every picture on it comes from the engine.

The page keeps a `View` and does no geometry. It sends the view with the mouse's last moves, and
gets back the moved view, its picture, and the command that renders the same frame.
"""
