"""An exact ray-casting visibility engine."""
