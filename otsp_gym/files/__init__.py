"""Reading instances, request logs and roads: our JSON, routing benchmarks, tables, TNTP and DIMACS."""

from otsp_gym.files.load import load_episodes, load_instance, load_roads

__all__ = ["load_episodes", "load_instance", "load_roads"]
