"""A/B tests of policies, with verdicts that may be read after every round."""
