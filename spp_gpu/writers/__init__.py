"""Results to files: one module per format. `writing` chooses between them."""
