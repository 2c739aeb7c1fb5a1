"""One module for each pulse format, with `NAME`, `recognises` and a `Parser`: bytes to a pulse table."""
