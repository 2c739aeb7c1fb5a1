"""What needs other rays or another sweep, and so stays on the host."""
