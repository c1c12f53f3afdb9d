"""Costs against utilities: Robust SCSC, Robust SCSK and Robust SubMax under knapsacks."""
