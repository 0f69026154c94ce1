"""From what is visible to colour: classic ray tracing, in linear light."""
