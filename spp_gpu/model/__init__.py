"""What is handed around: a sweep and its samples, and the moments that are made of them."""
