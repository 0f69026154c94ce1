"""What can be seen: the ray caster, the z-buffers and hidden lines."""
