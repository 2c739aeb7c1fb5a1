"""Scenes drawn at random, to find the failures that nobody thought of. `scenes.draw_scene` makes one."""
