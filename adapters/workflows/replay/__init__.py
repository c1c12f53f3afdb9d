"""`replay`: plays a log through a policy, and compares what it earns with other ways."""
