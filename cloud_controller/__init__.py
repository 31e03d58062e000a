"""The cloud: the planner, state in Redis, waiting times, routing, and the HTTP service."""
