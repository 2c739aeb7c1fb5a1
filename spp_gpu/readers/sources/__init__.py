"""Bytes from a file, URL, pipe, tar or zip, or several joined."""
