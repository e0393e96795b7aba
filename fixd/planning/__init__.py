"""Survey lines and GPX routes."""
