"""The route agent: the rivals' router proposes a few routes, and a small network picks one. It plays without torch."""
