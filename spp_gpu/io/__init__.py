"""Files: one module per format. `reading` and `writing` choose between them."""
