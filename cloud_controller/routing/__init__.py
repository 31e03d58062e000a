"""Shortest-delay routes on the turn graph, and weights for other routers."""
