"""The measurements behind `otsp bench`."""
