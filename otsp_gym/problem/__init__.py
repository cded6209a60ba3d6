"""What is to be solved: spaces, instances and random generators."""
