"""Named arrays, and the containers that hold them."""
