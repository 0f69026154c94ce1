"""What can be seen: the ray caster, the z-buffers, visible sets and hidden lines."""
