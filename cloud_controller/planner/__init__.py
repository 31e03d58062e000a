"""The blocking-aware planner. docs/architecture.md explains it, and says which file holds each step."""
