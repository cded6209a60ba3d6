"""Methods compared over training seeds and ids."""
