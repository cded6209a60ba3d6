"""The primal-dual rule, and the shield that falls back on it: a proven ratio in real time on any metric.

docs/primal-dual.md proves both. `growth` decides on each request, and `tree_walk` drives to those that it accepted.
`safety` says which other commands are safe, and `shield` puts them together.
"""
