"""The tour shield: any policy within a ratio of 2 or more on the basic problem, with no optimum, so at any size.

docs/tour-shield.md proves it. `safety` has the safe states and the fallback, and `finish` the ways home.
`effort` searches where those show no safe way, and `proved_tours` is its last resort. `shield` puts them together.
"""
