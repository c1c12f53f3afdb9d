"""A revealed round: its groups' functions, and its form as JSON."""
