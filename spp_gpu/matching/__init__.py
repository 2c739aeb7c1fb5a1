"""A radar's settings, from its I/Q beside the moments that its own processor made."""
