"""The rules of the game, and the protocols of those who play it."""
