"""Gymnasium environments: the simulator plus an observation, actions and a reward."""
