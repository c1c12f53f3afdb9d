"""The HTTP interface, its guards and the dashboard."""
