"""What cameras see of a scene, as data: visible sets and pixel counts."""
